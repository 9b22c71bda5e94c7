-- ISO 8601, or epoch seconds, milliseconds or microseconds, as UTC. Null if it is none of these.
-- The epoch's unit follows from its size. The cheap casts come first: the last is far slower.
create macro parse_time(text) as
    case
        when not contains(text, '-') then
            case
                when try_cast(text as double) < 1e11
                    then try(make_timestamp(try_cast(text::double * 1e6 as bigint)))
                when try_cast(text as double) < 1e14
                    then make_timestamp((text::double * 1e3)::bigint)
                when try_cast(text as double) < 1e16
                    then make_timestamp(try_cast(text as bigint))
            end
        when ends_with(text, 'Z') then try_cast(text as timestamp)
        when getvariable('zone') = 'UTC' and not regexp_matches(text, ':.*[^0-9:.]')
            then try_cast(text as timestamp)
        else timezone('UTC', try_cast(text as timestamptz))
    end

-- ISO 8601, or epoch seconds down to nanoseconds, as written: a time with no zone is not yet UTC.
-- The epoch's unit follows from its size; one with an exponent was rounded by a spreadsheet.
-- Zones such as IST and CST stand for several, so they are not read.
create macro parse_time(text, is_local) as
    case
        when ends_with(text, 'Z') or is_local then try_cast(text as timestamp)
        when contains(text, ':') then
            case
                when regexp_matches(text, '\d([+-]\d\d(:?\d\d)?| UTC| \w+/\w+)$')
                    then make_timestamp(epoch_us(try(text::timestamptz)))
            end
        when contains(text, '+') or not try_cast(text as double) between 0 and 5e18 then null
        when try_cast(text as double) < 1e11 then make_timestamp((text::double * 1e6)::bigint)
        when try_cast(text as double) < 1e14 then make_timestamp((text::double * 1e3)::bigint)
        when try_cast(text as double) < 1e16 then make_timestamp(try_cast(text as bigint))
        else make_timestamp(try_cast(text as bigint) // 1000)
    end

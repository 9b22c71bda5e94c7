-- Whether a time is a reading of the local clock: ISO 8601 with no zone.
create macro is_zoneless(text) as
    case
        when ends_with(text, 'Z') or not contains(text, '-') then false
        when strlen(text) = 19 then true
        else not regexp_matches(text, ':.*[^0-9:.]')
    end

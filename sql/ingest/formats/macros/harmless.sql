-- A field that should hold a time or a price, or '?' if it could be a shifted cookie or address.
create macro harmless(text) as
    case
        when text is null then ''
        when regexp_full_match(text, '\D{0,4}|[\d ,.:/+TZE$€£-]{0,32}')
            and not regexp_matches(text, '\d+\.\d+\.\d+\.|::|\d{18}') then text
        else '?'
    end

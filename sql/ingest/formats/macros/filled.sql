-- A field without its padding; null if nothing is left. Trimming is slow, so most fields skip it.
create macro filled(text) as
    case
        when getvariable('is_bare') then text
        when not getvariable('is_ascii') and strlen(text) <> length(text)
            then nullif(nfc_normalize(trim(translate(text, chr(160) || chr(8203), ' '))), '')
        when starts_with(text, ' ') or ends_with(text, ' ') then nullif(trim(text), '')
        when text <> '' then text
    end

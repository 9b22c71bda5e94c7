-- A field without its padding; null if nothing is left. Trimming is slow, so most fields skip it.
create macro filled(text) as
    case
        when starts_with(text, ' ') or ends_with(text, ' ') then nullif(trim(text), '')
        else nullif(text, '')
    end

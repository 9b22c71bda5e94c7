-- Null in place of the words that programs write for a missing value.
create macro stated(text) as
    case when not list_contains(getvariable('missing_words'), lower(text)) then text end

-- Null in place of the words that programs write for a missing value.
-- A long `in` list would become a join, which loses the order of rows and so their line numbers.
create macro stated(text) as
    case when not list_contains(getvariable('missing_words'), lower(text)) then text end

-- Null in place of the words that programs write for a missing value.
-- A long `in` list would become a join, which loses the order of rows and so their line numbers.
create macro stated(text) as
    case
        when not list_contains(['null', '\n', 'na', 'n/a', '#n/a', 'none', '-'], lower(text))
            then text
    end

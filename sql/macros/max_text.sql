-- max(text). Given the few values that there are, in order, it compares numbers, which is quicker.
create macro max_text(text, known) as
    case
        when known is null then max(text)
        else (known::varchar[])[max(list_position(known::varchar[], text))]
    end

-- Whether a text has several values. Like max_text, it compares numbers where it can.
create macro text_varies(text, known) as
    case
        when known is null then min(text) < max(text)
        else min(list_position(known::varchar[], text)) < max(list_position(known::varchar[], text))
    end

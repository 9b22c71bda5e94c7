-- A number with a decimal point and nothing else. What is no number is left to be rejected.
create macro respelled_number(text) as
    case
        when text is null or is_plain_number(text) then text
        when getvariable('decimal_mark') = ',' and regexp_full_match(text, '\d+,\d+([eE][+-]?\d+)?')
            then replace(text, ',', '.')
        when stated(text) is null then null
        when money_parts(text).digits = '' then text
        when fits_mark(money_parts(text).digits, ',')
            and (getvariable('decimal_mark') = ',' or not fits_mark(money_parts(text).digits, '.'))
            then replace(replace(money_parts(text).digits, '.', ''), ',', '.')
        when fits_mark(money_parts(text).digits, '.')
            and (getvariable('decimal_mark') = '.' or not contains(text, ','))
            then replace(money_parts(text).digits, ',', '')
        else text
    end

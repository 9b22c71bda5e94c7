-- Whether digits can be a number with this decimal mark, the other mark grouping thousands.
create macro fits_mark(digits, mark) as
    case
        when mark = '.' then regexp_full_match(digits, '(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?')
        else regexp_full_match(digits, '(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?')
    end

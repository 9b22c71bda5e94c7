-- Each line's fields, and what is wrong with its shape. Comments and repeated headers are no rows.
with marked as (
    select text, getvariable('quote') <> '' and contains(text, '"') as has_quotes from lines
),

split as (
    select
        *,
        case
            when has_quotes
                then regexp_extract_all(
                    text || getvariable('delimiter'), getvariable('field_pattern'), 1
                )
            else string_split(text, getvariable('delimiter'))
        end as fields
    from marked
)

select
    case
        when has_quotes then list_transform(
            fields,
            lambda field: case
                when starts_with(ltrim(field), '"') then replace(trim(field)[2:-2], '""', '"')
                else field
            end
        )
        else fields
    end as cells,
    null::bigint as line,
    case
        when text is null or text = getvariable('header') then ''
        when starts_with(text, '#') and len(fields) < getvariable('least_width') then ''
        when has_quotes and list_bool_or(
            list_transform(
                fields,
                lambda field: starts_with(ltrim(field), '"')
                    and not regexp_full_match(field, ' *"([^"]|"")*" *')
            )
        ) then 'a quote is not closed, or text follows it'
        when len(fields) between getvariable('least_width') and getvariable('width') then null
        when trim(text, ' "' || chr(9) || getvariable('delimiter')) = '' then ''
        when len(fields) < getvariable('least_width')
            then 'fewer than ' || getvariable('least_width') || ' fields'
        when trim(array_to_string(fields[getvariable('width') + 1:], ''), ' "') <> ''
            then 'more than ' || getvariable('width') || ' fields'
    end as defect
from split

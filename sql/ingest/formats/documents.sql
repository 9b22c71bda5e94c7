-- The JSON records among `lines`. A line may hold a batch of them, or follow a server's prefix.
-- Numbering takes one thread, so a quick read does without.
with numbered as (
    select
        case when getvariable('is_numbered') then row_number() over () end as line,
        case
            when starts_with(text, '{') then text
            -- The same, without going through the whole record.
            when regexp_matches(text, getvariable('server_prefix') || '\{')
                then substring(text, instr(text, '{'))
            else trim(regexp_replace(text, getvariable('server_prefix'), ''), ' ' || chr(9))
        end as text
    from lines
),

judged as (
    select
        *,
        case
            when not (starts_with(text, '{') or starts_with(text, '[{')) then
                case
                    when getvariable('is_server_log') or text in ('[]', 'null') then ''
                    when regexp_matches(text, '^(#|//)') then ''
                    when not (starts_with(text, '[') and json_valid(text)) then 'not a JSON record'
                end
            when getvariable('may_be_too_deep')
                and strlen(text) > 2 * getvariable('max_nesting')
                and regexp_matches(text, '([\[{][^\[\]{}]*){' || getvariable('max_nesting') || '}')
                then 'nested deeper than the limit of ' || getvariable('max_nesting') || ' levels'
            -- A quick read fails when it parses such a record.
            when getvariable('is_numbered') and not json_valid(text) then 'not valid JSON'
        end as defect
    from numbered
    where text <> ''
)

select
    line,
    defect,
    unnest(
        case
            when defect = '' then []
            when defect is not null then [null]
            when starts_with(text, '[') then json_extract(text, '$[*]')::varchar[]
            else [text]
        end
    ) as document
from judged

-- A row if an auction of the last 35 days has this value of a field.
select 1
from auctions
where
    day > $last_day::date - 35
    and lower($value) = lower(
        case $field
            when 'slot' then slot
            when 'size' then size
            when 'country' then country
            when 'device' then device
            when 'media_type' then media_type
            else json_extract_string(attributes, '/' || replace(replace($field, '~', '~0'), '/', '~1'))
        end
    )
limit 1

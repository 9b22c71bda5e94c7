-- Those of some attributes that none of the day's auctions has.
select name
from (select unnest($names::varchar[]) as name)
where not exists (
    select 1
    from (select distinct attributes from auctions)
    where json_extract_string(attributes, '/' || replace(replace(name, '~', '~0'), '/', '~1')) is not null
)
order by name

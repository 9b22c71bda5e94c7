-- The values of one column of the day's rows in order, or null if there are many.
with found as (
    select distinct columns(lambda name: name = getvariable('listed')) as value from day_rows
)

select case when count(*) <= 64 then list(value order by value) end
from found
where value is not null

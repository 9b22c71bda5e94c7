-- Every so many of each slot's targeted auctions. They are stored by slot and time, so numbering
-- them as they come spares a sort of the whole day.
with starts as (
    select slot, sum(count(*)) over (order by slot) - count(*) as before
    from targeted_auctions
    group by slot
)

select numbered.* exclude (number)
from (select *, row_number() over () as number from targeted_auctions) as numbered
join starts using (slot)
where (number - before) % getvariable('every') = 0
order by number

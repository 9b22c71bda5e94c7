-- The auctions of the slots that contracts can use; of all slots if none are listed.
select *
from auctions
where len(getvariable('targeted_slots')) = 0
    or slot in (select unnest(getvariable('targeted_slots')::varchar[]))

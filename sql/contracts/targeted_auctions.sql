-- The auctions of the slots that contracts can use; of all slots if none are listed.
-- They must stay in their stored order, which `in` and `list_contains` lose on a large day, since
-- DuckDB makes a join of them.
select *
from auctions
where len(getvariable('targeted_slots')) = 0
    or list_position(getvariable('targeted_slots')::varchar[], slot) is not null

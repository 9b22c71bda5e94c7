-- The day's auctions in each arm, and how many of those had a floor.
select
    slot,
    arm,
    role,
    sum(auctions)::bigint as auctions,
    coalesce(sum(auctions) filter (floor > 0), 0)::bigint as floored
from experiment_cells
where day = getvariable('day') and arm is not null
group by slot, arm, role
order by slot, arm

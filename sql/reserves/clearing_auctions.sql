-- Auctions whose top bid clears every floor that their slot and hour had in the window.
-- Only for slots whose floors moved, and whose count of bids cannot be compared across the move.
with bars as (
    select slot, hour, max(high_floor) as bar
    from reserve_cells
    where slot in (
        select slot
        from reserve_cells
        group by slot
        having min(floor) < max(floor) and not (bool_or(has_floored_bid) and count(bids) = count(*))
    )
    group by slot, hour
)

select slot, day, size, hour, sum(tops)::bigint as clearing
from reserve_levels
join bars using (slot, hour)
where price >= bar
group by slot, day, size, hour

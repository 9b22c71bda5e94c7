-- What the pool is fitted to: the thin slots' auctions, and the first of each hour of the others.
with thin_slots as (
    select slot from reserve_cells group by slot having sum(auctions) < $min_auctions
)

select day, slot, hour, position, top_bid, second_bid, floor
from auction_samples
where position = 0 or slot in (from thin_slots)
order by slot, day, hour, position

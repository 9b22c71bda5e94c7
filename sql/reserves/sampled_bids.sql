-- The bids of each hour's first auctions on the busiest slots.
-- A bidder's highest bid is its only one.
with busiest as (
    select slot from reserve_cells group by slot order by sum(auctions) desc, slot limit $slots
),

sampled as (
    select bids.slot, hour, position, bids.bidder, bids.bid
    from bids
    join auction_samples using (slot, auction_id)
    where bids.bid is not null and auction_samples.slot in (from busiest)
),

offers as (
    select slot, hour, position, bidder, max(bid) as bid
    from sampled
    where bidder is not null
    group by slot, hour, position, bidder

    union all

    select slot, hour, position, bidder, bid from sampled where bidder is null
)

select slot, hour, position, bidder, bid
from offers
order by slot, hour, position, bid desc, bidder

-- A sample of the day's auctions, with a few of even the smallest slot. Weights restore each
-- slot's count. A hash decides, so that the order of the rows cannot.
with rates as (
    select slot, supply, greatest($rows / sum(supply) over (), $rows_per_slot / supply) as rate
    from slot_market
),

sampled as (
    select auctions.*, supply
    from auctions
    join rates using (slot)
    where hash(auction_id, ts) % 1000000 < rate * 1000000
)

select *, supply / count(*) over (partition by slot) as weight
from sampled
order by slot, ts, auction_id, top_bid

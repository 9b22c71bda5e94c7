-- A histogram of each slot's bids, one a bidder, in levels 2% apart. Bids of 0 have a level at 0.
with full_slots as (
    select slot from slot_market where log_detail = 'all_bids'
),

-- Few auctions have a bidder twice, so the lower bids are found among those and taken off.
lower_bids as (
    select slot, bid
    from bids
    semi join (from auctions where repeat_bids > 0) using (auction_id, slot)
    where bidder is not null
    qualify row_number() over (partition by auction_id, slot, bidder order by bid desc) > 1
),

signed as (
    select slot, bid, 1 as weight from bids
    union all
    select slot, bid, -1 as weight from lower_bids
),

levels as (
    select
        slot,
        case when bid > 0 then round(ln(bid) * 50)::integer end as level,
        sum(weight) as bids
    from signed
    group by slot, level
)

select getvariable('day') as day, slot, coalesce(exp(level / 50), 0) as price, bids
from levels
semi join full_slots using (slot)
where bids > 0
order by slot, price

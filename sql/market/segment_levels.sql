-- A histogram of the bids, one a bidder, in each segment's auctions.
with segmented as (
    select
        auction_id,
        slot,
        repeat_bids,
        if(greatest(top_bid, payment) > threshold, 'high', 'low') as segment
    from auctions
    join (select distinct slot, threshold from segment_hours) using (slot)
    semi join (from slot_market where log_detail = 'all_bids') using (slot)
),

segment_bids as not materialized (
    select auction_id, slot, segment, bidder, bid, repeat_bids > 0 and bidder is not null as may_repeat
    from bids
    join segmented using (auction_id, slot)
),

offers as (
    select slot, segment, bid from segment_bids where not may_repeat
    union all
    select slot, segment, max(bid) as bid
    from segment_bids
    where may_repeat
    group by auction_id, slot, segment, bidder
)

select
    getvariable('day') as day,
    slot,
    segment,
    case when bid > 0 then exp(round(ln(bid) * 50) / 50) else 0 end as price,
    count(*) as bids
from offers
group by slot, segment, price
order by slot, segment, price

-- The gathered auctions, with a bidder's highest bid as its only one. Bids without a name are
-- taken to be from different bidders.
with suspects as materialized (
    select auction_id, slot, bidder, bid
    from day_rows
    semi join (from gathered where may_repeat) using (auction_id, slot)
    where log_detail = 'all_bids' and bid is not null
),

offers as (
    select auction_id, slot, max(bid) as bid
    from suspects
    where bidder is not null
    group by auction_id, slot, bidder

    union all

    select auction_id, slot, bid from suspects where bidder is null
),

recounted as (
    select auction_id, slot, count(*) as bidders, max(bid, 2)[2] as runner_up
    from offers
    group by auction_id, slot
)

select
    gathered.* replace (
        coalesce(bidders, bid_count) as bid_count,
        case when bidders is null then second_bid else runner_up end as second_bid
    ),
    coalesce(bid_count - bidders, 0) as repeat_bids
from gathered
left join recounted using (auction_id, slot)

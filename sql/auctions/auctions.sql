-- One row per auction. A bidder's highest bid is its only one, and a stated payment is kept.
with bid_rows as not materialized (
    select * from day_rows where log_detail = 'all_bids'
),

offers as (
    select
        auction_id,
        slot,
        min(ts) as ts,
        max(bid) as bid,
        count(bid) as logged_bids,
        max(floor) as floor,
        max(payment) as payment,
        max(auction_type) as auction_type,
        max(arm) as arm,
        max(size) as size,
        max(country) as country,
        max(device) as device,
        max(attributes) as attributes
    from bid_rows
    where bidder is not null
    group by auction_id, slot, bidder

    union all

    -- Bids without a name are taken to be from different bidders.
    select
        auction_id, slot, ts, bid, (bid is not null)::bigint as logged_bids, floor, payment,
        auction_type, arm, size, country, device, attributes
    from bid_rows
    where bidder is null
),

gathered as (
    select
        auction_id,
        slot,
        min(ts) as ts,
        count(bid) as bid_count,
        max(bid, 2)[1] as top_bid,
        max(bid, 2)[2] as second_bid,
        sum(logged_bids) - count(bid) as repeat_bids,
        max(floor) as floor,
        max(payment) as payment,
        max(auction_type) as auction_type,
        'all_bids' as log_detail,
        max(arm) as arm,
        max(size) as size,
        max(country) as country,
        max(device) as device,
        max(attributes) as attributes
    from offers
    group by auction_id, slot

    union all

    select
        auction_id, slot, ts, bid_count, bid as top_bid, second_bid, 0 as repeat_bids, floor,
        payment, auction_type, log_detail, arm, size, country, device, attributes
    from day_rows
    where log_detail <> 'all_bids'
),

ruled as (
    select
        * replace (coalesce(auction_type, $auction_type) as auction_type),
        case
            when top_bid is null or top_bid = 0 or top_bid < floor then null
            when coalesce(auction_type, $auction_type) = 'first_price' then top_bid
            else greatest(second_bid, floor, 0)
        end as rule_payment
    from gathered
)

select
    getvariable('day') as day,
    auction_id,
    ts,
    hour(local_time(ts)) as hour,
    slot,
    bid_count,
    coalesce(top_bid, 0) as top_bid,
    coalesce(second_bid, 0) as second_bid,
    coalesce(floor, 0) as floor,
    coalesce(payment, rule_payment, 0) as payment,
    coalesce(
        payment > 0 or coalesce(payment, rule_payment) = rule_payment
            or log_detail in ('payments', 'one_buyer'),
        false
    ) as is_sold,
    repeat_bids,
    auction_type,
    log_detail,
    arm,
    size,
    country,
    device,
    attributes
from ruled
order by slot, ts, auction_id, top_bid

-- The rows of ids that stand for several impressions of one slot, each with its impression's number.
-- A log may tell them apart by `item`. Otherwise time must: an auction's bids come in one burst.
create or replace table requests as
with suspects as (
    select auction_id, slot
    from untold
    where log_detail = 'all_bids'
    group by auction_id, slot
    having min(item) < max(item)
        or max(ts) - min(ts) >= if(max(item) is null, interval 10 second, interval 1 second)
),

offers as (
    select
        auction_id,
        slot,
        item as logged_item,
        coalesce(item, min(item) over (partition by auction_id, slot), '') as item,
        ts,
        bid,
        -- A later row without a price is about an auction, unless it says that nobody bid.
        coalesce(bidder, case when bid is null and coalesce(payment, 0) = 0 then '' end) as bidder,
        bid is not null or bidder is null and coalesce(payment, 0) = 0 as may_open
    from untold
    semi join suspects using (auction_id, slot)
    where log_detail = 'all_bids'
),

gaps as (
    select *, ts - lag(ts) over (partition by auction_id, slot, item, may_open order by ts) as gap
    from offers
),

bursts as materialized (
    select
        *,
        count(*) filter (may_open and gap > interval 5 second) over in_time as burst,
        count(*) filter (may_open and gap > interval 10 minute) over in_time as visit
    from gaps
    window in_time as (partition by auction_id, slot, item order by ts)
),

-- Within minutes, only a bidder's return shows a new request. One repeat of its price may be a win.
returns as (
    select distinct auction_id, slot, item
    from bursts
    where may_open and bidder is not null
    group by auction_id, slot, item, bidder
    having count(distinct burst) > if(count(distinct bid) = 1, 2, 1)
),

-- Requests that follow within seconds can be told apart if the log gives each one time.
crowds as (
    select auction_id, slot, item, burst
    from bursts
    where may_open
    group by auction_id, slot, item, burst
    having count(distinct (bidder, ts)) > count(distinct bidder) and count(bidder) = count(*)
        and max(ts) - min(ts) >= if(max(logged_item) is null, interval 10 second, interval 1 second)
        and (count(distinct bidder) = 1 or count(distinct (bidder, ts)) > count(distinct ts))
),

opened as (
    select
        auction_id,
        slot,
        item,
        logged_item,
        ts,
        case
            when may_open and (auction_id, slot, item, burst) in (from crowds) then ts
            when (auction_id, slot, item) in (from returns)
                then min(ts) over (partition by auction_id, slot, item, burst)
            else min(ts) over (partition by auction_id, slot, item, visit)
        end as opened_at
    from bursts
),

numbered as (
    select
        auction_id,
        slot,
        logged_item as item,
        ts,
        dense_rank() over (partition by auction_id, slot order by max(opened_at), opened.item)
            as number,
        min(max(opened_at)) over same_item < max(max(opened_at)) over same_item as is_by_time
    from opened
    group by auction_id, slot, opened.item, logged_item, ts
    window same_item as (partition by auction_id, slot, opened.item)
)

select * from numbered qualify max(number) over (partition by auction_id, slot) > 1

-- The `records` of any format as typed log rows, each with the reason it is unreadable, if any.
-- Prices become CPM here and nowhere else.
with trimmed as (
    select
        * replace (
            filled(auction_id) as auction_id,
            filled("timestamp") as "timestamp",
            filled(slot) as slot,
            filled(bidder) as bidder,
            filled(bid) as bid,
            filled(second_bid) as second_bid,
            filled(bid_count) as bid_count,
            filled(floor) as floor,
            filled(payment) as payment,
            filled(auction_type) as auction_type
        )
    from records
),

parsed as (
    select
        *,
        parse_time("timestamp") as ts,
        try_cast(bid as double) * getvariable('price_scale') as bid_cpm,
        try_cast(second_bid as double) * getvariable('price_scale') as second_cpm,
        try_cast(floor as double) * getvariable('price_scale') as floor_cpm,
        try_cast(payment as double) * getvariable('price_scale') as payment_cpm,
        try_cast(bid_count as double) as bidders,
        lower(replace(replace(auction_type, ' ', '_'), '-', '_')) as rule
    from trimmed
),

dated as (
    select
        *,
        case when ts between '2000-01-01' and '2100-01-01' then local_time(ts) end as local_ts
    from parsed
)

select
    local_ts::date as day,
    case
        when local_ts::time < '00:10' then 'head'
        when local_ts::time >= '23:50' then 'tail'
        else 'body'
    end as part,
    case
        when defect is not null then defect
        when "timestamp" is null then 'timestamp is empty'
        when local_ts is null then 'timestamp is not a time from 2000 to 2099'
        when slot is null then 'slot is empty'
        when auction_id is null and getvariable('log_detail') = 'all_bids'
            then 'auction_id is empty'
        when is_bad_price(bid, bid_cpm) then 'bid is not a price of 0 or more'
        when is_bad_price(second_bid, second_cpm) then 'second_bid is not a price of 0 or more'
        when is_bad_price(floor, floor_cpm) then 'floor is not a price of 0 or more'
        when is_bad_price(payment, payment_cpm) then 'payment is not a price of 0 or more'
        when getvariable('log_detail') = 'top_two' and second_cpm > coalesce(bid_cpm, 0)
            then 'second_bid is above top_bid'
        when bid_count is not null
            and not coalesce(bidders between 0 and 1e6 and bidders = round(bidders), false)
            then 'bid_count is not a whole number of 0 or more'
        when rule not in ('first_price', 'second_price')
            then 'auction_type is neither first_price nor second_price'
    end as reason,
    -- In a misshapen record any field may be a shifted cookie or address.
    case
        when defect is null then left(
            concat_ws(
                ',', auction_id, "timestamp", slot, bidder, bid, second_bid, bid_count, floor,
                payment, auction_type
            ),
            500
        )
        else ''
    end as text,
    line_breaks,
    auction_id,
    ts,
    slot,
    bidder,
    bid_cpm as bid,
    second_cpm as second_bid,
    try_cast(bidders as integer) as bid_count,
    floor_cpm as floor,
    payment_cpm as payment,
    upper(filled(currency)) as currency,
    rule as auction_type,
    getvariable('log_detail') as log_detail,
    filled(arm) as arm,
    filled(size) as size,
    filled(country) as country,
    filled(device) as device,
    attributes
from dated

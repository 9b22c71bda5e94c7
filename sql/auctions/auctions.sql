-- One row per auction. A stated payment is kept.
with payments as (
    select auction_id, slot, max(payment) as paid
    from whole_auctions
    where log_detail = 'payments'
    group by auction_id, slot
),

-- Ad Manager's impressions are the outcomes of the auctions in its bids file, under the same key.
joined as (
    select
        auction_id, slot, ts, bid_count, top_bid, second_bid, repeat_bids, floor, is_floor_hidden,
        coalesce(paid, payment) as payment, auction_type, 'all_bids' as log_detail, arm, size,
        country, device, attributes
    from bid_auctions
    left join payments using (auction_id, slot)

    union all

    select
        auction_id, slot, ts, bid_count, bid as top_bid, second_bid, 0 as repeat_bids, floor,
        false as is_floor_hidden, payment, auction_type, log_detail, arm, size, country, device,
        attributes
    from whole_auctions
    anti join (select auction_id, slot, 'payments' as log_detail from gathered)
        using (auction_id, slot, log_detail)
),

-- Prebid.js logs a floor only on a bid. Where nobody bid, it is that of the arm's other auctions.
floors as (
    select slot, arm, hour(local_time(ts)) as hour, quantile_disc(floor, 0.5) as usual_floor
    from (select slot, arm, ts, coalesce(floor, 0) as floor, is_floor_hidden from gathered)
    where getvariable('has_is_floor_hidden') and not is_floor_hidden and arm is not null
    group by all
),

floored as (
    select
        joined.* replace (
            coalesce(auction_type, getvariable('auction_type')) as auction_type,
            case when is_floor_hidden then coalesce(hourly.usual_floor, daily.usual_floor) else floor end
                as floor
        )
    from joined
    left join floors as hourly
        on hourly.slot = joined.slot and hourly.arm = joined.arm
        and hourly.hour = hour(local_time(ts))
    left join (
        select slot, arm, quantile_disc(usual_floor, 0.5) as usual_floor from floors group by all
    ) as daily on daily.slot = joined.slot and daily.arm = joined.arm
),

ruled as (
    select
        *,
        case
            when top_bid is null or top_bid = 0 or top_bid < floor then null
            when log_detail = 'one_buyer' then null
            when auction_type = 'first_price' then top_bid
            else greatest(second_bid, floor, 0)
        end as rule_payment
    from floored
),

-- Slot and time sort in half the time as one number. Three days' microseconds fit in 38 bits.
slots as (
    select slot, row_number() over (order by slot) as slot_rank
    from (
        select slot from gathered
        union
        select slot from day_rows where getvariable('has_whole_auctions')
    )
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
            or log_detail = 'one_buyer' and payment is not null,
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
left join slots using (slot)
order by
    slot_rank * (1::bigint << 38) + epoch_us(ts) - epoch_us(getvariable('day') - 1),
    auction_id,
    top_bid

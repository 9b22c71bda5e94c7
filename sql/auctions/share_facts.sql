-- One row of counts about the auctions of some slots. Those of a day's shares add up.
with found as (
    select
        count(*) as auctions,
        count(*) filter (log_detail <> 'payments' and payment > top_bid * (1 + 1e-9))
            as paid_above_bid,
        -- Deals have their own terms, and Prebid Server accepts a bid that is a cent short.
        count(*) filter (
            is_sold and not is_deal
            and payment + coalesce(fee, 0) < floor * (1 - 1e-9) - if(not is_payment_confirmed, 0.01, 0)
        ) as paid_below_floor,
        count(*) filter (floor is null and not is_steered) as unknown_floors,
        min(slot) filter (floor is null and not is_steered) as unknown_floor_example,
        count(*) filter (is_unpriced) as gross_wins,
        min(winner) filter (is_unpriced) as gross_example,
        count(*) filter (floor_status = 'no_data') as before_floors,
        count(*) filter (log_detail = 'one_buyer') as one_buyer_auctions,
        -- iPinYou's unit is its own.
        sum(ln(price)) filter (log_detail <> 'one_buyer') as log_prices,
        count(price) filter (log_detail <> 'one_buyer') as prices,
        sum(ln(nullif(floor, 0) / price)) as log_floors_to_prices,
        count(nullif(floor, 0) / price) as floors_to_prices
    from (
        select
            *,
            nullif(greatest(top_bid, payment), 0) as price,
            fee = 0 and list_contains(getvariable('charging')::varchar[], winner) is not true
                as is_unpriced
        from auctions
    )
),

-- Only where our own file applied, and the log shows whether a rule matched.
served as (
    select
        count(is_unmatched) filter (contains(arm, '-far_up-')) as far_up,
        count(*) filter (is_unmatched and contains(arm, '-far_up-')) as unmatched_far_up,
        count(is_unmatched) filter (not contains(arm, '-control-')) as treated,
        count(*) filter (is_unmatched and not contains(arm, '-control-')) as unmatched
    from (
        select arm, not coalesce(floor_status = 'matched', floor > 0) as is_unmatched
        from auctions
        where starts_with(arm, 'slotyield-') and not (is_floor_inferred or is_deal)
    )
),

paid_twice as (
    select
        count(*) filter (is_paid_twice) + (select count(*) from settled where is_won_twice)
            as paid_twice,
        count(*) filter (has_several_sites) as on_several_sites,
        count(*) filter (duration > interval 10 minute) as drawn_out
    from gathered
),

reused as (
    select count(distinct (auction_id, slot, number)) as told_by_time
    from requests
    where is_by_time
),

-- One buyer sees most slots rarely.
rare as (
    select count(*) as slots, count(*) filter (seen = 1) as slots_seen_once,
        min(slot) filter (seen = 1) as seen_once_example
    from (
        select slot, count(*) as seen from auctions where log_detail <> 'one_buyer' group by slot
    )
),

-- Auctions gathered from bid rows are unique among themselves; only the others can repeat a key.
others as materialized (
    select auction_id, slot, log_detail
    from auctions
    where getvariable('has_whole_auctions') and log_detail <> 'all_bids'
),

repeated as (
    select auction_id, slot
    from auctions
    semi join others using (auction_id, slot)
    group by auction_id, slot
    having count(*) > 1
),

repeats as (
    select
        count(*) as repeated_keys,
        min(auction_id || ' of ' || slot, 3) as repeated_examples
    from repeated
),

mixed as (
    select count(distinct slot) as mixed_slots, min(slot) as mixed_example
    from gathered
    semi join (from others where log_detail = 'payments') using (slot)
)

select * from found, served, paid_twice, reused, rare, repeats, mixed

-- One row of counts about a day, for the expectations that a column of `auctions` cannot carry.
with stored as (
    select count(*) as stored_rows from logged
),

found as (
    select
        count(*) as auctions,
        count(*) filter (log_detail <> 'payments' and payment > top_bid * (1 + 1e-9))
            as paid_above_bid,
        count(*) filter (is_sold and payment < floor * (1 - 1e-9)) as paid_below_floor,
        count(*) filter (log_detail = 'one_buyer') as one_buyer_auctions,
        -- Geometric means, which a few odd prices do not move. iPinYou's unit is its own.
        exp(avg(
            case
                when log_detail <> 'one_buyer' then ln(nullif(greatest(top_bid, payment), 0))
            end
        )) as usual_price,
        exp(avg(ln(nullif(floor, 0) / nullif(greatest(top_bid, payment), 0)))) as floor_to_price
    from auctions
),

paid_twice as (
    select count(*) filter (is_paid_twice) as paid_twice, count(*) filter (is_drawn_out) as drawn_out
    from gathered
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
        array_to_string(min(auction_id || ' of ' || slot, 3), ', ') as repeated_examples
    from repeated
),

mixed as (
    select count(distinct slot) as mixed_slots, min(slot) as mixed_example
    from gathered
    semi join (from others where log_detail = 'payments') using (slot)
)

select
    *,
    $rejected_rows::bigint as rejected_rows,
    $rejected_rows / greatest(stored_rows + $rejected_rows, 1) as rejected_share
from stored, found, paid_twice, repeats, mixed

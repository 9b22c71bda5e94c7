-- One row of counts about a day, for the expectations that a column of `auctions` cannot carry.
with stored as (
    select
        count(*) as stored_rows,
        count(*) filter (currency <> $currency) as foreign_rows,
        min(currency) filter (currency <> $currency) as foreign_currency
    from day_rows
),

found as (
    select
        count(*) as auctions,
        count(*) filter (log_detail <> 'payments' and payment > top_bid * (1 + 1e-9))
            as paid_above_bid,
        count(*) filter (is_sold and payment < floor * (1 - 1e-9)) as paid_below_floor,
        count(*) filter (log_detail = 'one_buyer') as one_buyer_auctions
    from auctions
),

-- Auctions gathered from bid rows are unique among themselves; only the others can repeat a key.
repeated as (
    select auction_id, slot
    from auctions
    semi join (from auctions where log_detail <> 'all_bids') using (auction_id, slot)
    group by auction_id, slot
    having count(*) > 1
),

repeats as (
    select
        count(*) as repeated_keys,
        array_to_string(min(auction_id || ' of ' || slot, 3), ', ') as repeated_examples
    from repeated
)

select
    *,
    $rejected_rows::bigint as rejected_rows,
    $rejected_rows / greatest(stored_rows + $rejected_rows, 1) as rejected_share
from stored, found, repeats

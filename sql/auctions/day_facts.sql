-- One row about a day, from the counts of the `shares` of its slots.
with totals as (
    select
        sum(columns(* exclude (
            unknown_floor_example, seen_once_example, mixed_example, gross_example, repeated_examples
        ))),
        min(columns('_example$')),
        array_to_string(list_sort(flatten(list(repeated_examples)))[:3], ', ') as repeated_examples
    from shares
)

select
    columns(* exclude (
        unknown_floor_example, seen_once_example, mixed_example, gross_example, repeated_examples,
        log_prices, log_floors_to_prices
    ))::bigint,
    columns('_examples?$'),
    unknown_floors / greatest(auctions, 1) as unknown_floor_share,
    before_floors / greatest(auctions, 1) as before_floors_share,
    -- Geometric means, which a few odd prices do not move.
    exp(log_prices / nullif(prices, 0)) as usual_price,
    exp(log_floors_to_prices / nullif(floors_to_prices, 0)) as floor_to_price,
    -- The arm with the highest floors has the most rules, and the control may have none on purpose.
    coalesce(unmatched_far_up / nullif(far_up, 0), unmatched / nullif(treated, 0)) as unmatched_share,
    slots_seen_once / greatest(slots, 1) as seen_once_share,
    $rejected_rows::bigint as rejected_rows,
    $rejected_rows / greatest($stored_rows + $rejected_rows, 1) as rejected_share,
    $currencies_without_rate::bigint as currencies_without_rate
from totals

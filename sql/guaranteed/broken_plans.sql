-- The stored plans that break a promise, by check. It adds up the schedules for itself.
with sold as (
    select
        slot,
        segment,
        delivery_day,
        model,
        sum(quantity) as sales,
        sum(quantity * price) as paid,
        min(price) as lowest_price,
        bool_and(coalesce(price <= price_cap and isfinite(price_cap), false)) as is_under_cap
    from pg_schedules
    group by slot, segment, delivery_day, model
),

verdicts as (
    select
        slot,
        delivery_day,
        model,
        sales is null or (is_under_cap and lowest_price >= min_price * (1 - 1e-7))
            as prices_within_bounds,
        sales is null or sales <= least(available, supply - committed - booked) * (1 + 1e-9)
            as nothing_oversold,
        spot_only_revenue is null or (
            isfinite(pg_revenue + rtb_revenue)
            and least(pg_revenue, coalesce(paid, 0) / 1000) + rtb_revenue
                >= spot_only_revenue * (1 - 1e-9)
        ) as beats_selling_nothing
    from pg_plans
    left join sold using (slot, segment, delivery_day, model)
)

select name, slot, delivery_day, model
from verdicts
unpivot include nulls (
    is_kept for name in (prices_within_bounds, nothing_oversold, beats_selling_nothing)
)
where is_kept is not true
order by name, slot, delivery_day, model

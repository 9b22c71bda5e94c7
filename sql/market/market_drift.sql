-- The day's volume and price level, against the median of the window's earlier days.
with days as (
    select
        day,
        sum(supply)::double as auctions,
        1000 * exact_sum(revenue) / sum(supply) as price
    from slot_market
    group by day
),

measures as (
    from days unpivot (amount for measure in (auctions, price))
)

select
    getvariable('day') as day,
    measure,
    max(amount) filter (measures.day = getvariable('day')) as value,
    median(amount) filter (measures.day < getvariable('day')) as typical,
    value / nullif(typical, 0) as ratio,
    count(*) as history_days
from measures
group by measure
order by measure

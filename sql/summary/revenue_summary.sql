-- One row per lever that has a result. Each is compared with its own baseline.
with paid as (
    select
        'auctions' as lever,
        exact_sum(revenue) as revenue,
        exact_sum(revenue) as baseline_revenue,
        null::double as low_revenue,
        null::double as high_revenue,
        'observed' as evidence,
        'What the auctions paid.' as baseline,
        max(case when log_detail = 'one_buyer' then $one_buyer end) as caveat
    from slot_market
),

-- Adding the slots' interval ends treats their errors as moving together, which is cautious.
reserves as (
    select
        'reserves',
        exact_sum(revenue),
        exact_sum(baseline_revenue),
        exact_sum(coalesce(baseline_revenue * (1 + uplift_low), revenue)),
        exact_sum(coalesce(baseline_revenue * (1 + uplift_high), revenue)),
        'replayed',
        'The logged floors.',
        max(caveat)
    from reserve_evaluation
    where is_recommended and revenue is not null
),

guaranteed as (
    select
        'guaranteed',
        exact_sum(realised_revenue),
        exact_sum(second_price_revenue),
        exact_sum(stressed_revenue),
        exact_sum(realised_revenue),
        'modelled',
        'Selling nothing in advance.',
        max(caveat)
    from pg_evaluation
    where is_recommended
),

contracts as (
    select
        'contracts',
        max(exchange_revenue) filter (policy = 'bid_price'),
        max(exchange_revenue) filter (policy = 'contracts_first'),
        null,
        null,
        'replayed',
        'Serving contracts first.',
        max(caveat)
    from contract_evaluation
),

levers as (
    from paid union all from reserves union all from guaranteed union all from contracts
)

select
    getvariable('day') as day,
    lever,
    revenue,
    baseline_revenue,
    revenue / nullif(baseline_revenue, 0) - 1 as uplift,
    low_revenue / nullif(baseline_revenue, 0) - 1 as uplift_low,
    high_revenue / nullif(baseline_revenue, 0) - 1 as uplift_high,
    evidence,
    baseline,
    caveat
from levers
where revenue is not null
order by lever

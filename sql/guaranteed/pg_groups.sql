-- Table 9 of Chen, Yuan and Wang. Each ratio is over the slots that have both of its terms.
select
    day,
    competition_group,
    model,
    is_recommended,
    count(distinct slot) as slots,
    exact_sum(e.impressions_sold) as impressions_sold,
    exact_sum(e.first_price_revenue) as first_price_revenue,
    exact_sum(e.second_price_revenue) as second_price_revenue,
    exact_sum(e.estimated_spot_revenue) as estimated_spot_revenue,
    exact_sum(e.planned_revenue) as planned_revenue,
    exact_sum(e.planned_spot_revenue) as planned_spot_revenue,
    exact_sum(e.realised_revenue) as realised_revenue,
    exact_sum(e.stressed_revenue) as stressed_revenue,
    exact_sum(e.planned_revenue) / nullif(exact_sum(e.planned_spot_revenue), 0) - 1
        as planned_uplift,
    exact_sum(e.realised_revenue) / nullif(exact_sum(e.second_price_revenue), 0) - 1
        as realised_uplift,
    exact_sum(e.stressed_revenue) / nullif(exact_sum(e.second_price_revenue), 0) - 1
        as stressed_uplift,
    exact_sum(e.estimated_spot_revenue) / nullif(
        exact_sum(if(e.estimated_spot_revenue is null, null, e.second_price_revenue)), 0
    ) - 1 as spot_error,
    exact_sum(if(e.first_price_revenue is null, null, e.second_price_revenue))
        / nullif(exact_sum(e.first_price_revenue), 0) as spot_capture,
    exact_sum(if(e.first_price_revenue is null, null, e.realised_revenue))
        / nullif(exact_sum(e.first_price_revenue), 0) as realised_capture,
    evidence,
    plan_day,
    -- The warning about one buyer's log comes before any other.
    arg_max(caveat, (starts_with(caveat, 'Not representative'), caveat)) as caveat
from pg_evaluation as e
group by day, competition_group, model, is_recommended, evidence, plan_day
order by competition_group, model

-- The slots whose all-day floor changes tonight, the one that earns most first. Of floors by
-- audience, it gives the means by revenue.
with cells as (
    select slot, own_floor, previous_floor, coalesce(best, own_floor) as floor, daily_revenue
    from floor_plan
    where hour is null
    union all
    -- A day from an older release has no floor_plan.
    select slot, own_floor, previous_floor, floor, daily_revenue
    from audience_floors
    semi join (from reserve_recommendations where policy = 'audience') using (slot)
    anti join floor_plan using (slot)
    where arm = 'best'
),

-- Like floors share a rule, so an audience's logged floor may be a little off its planned one.
split as (
    select
        slot,
        weighted_avg(own_floor, daily_revenue) as own_floor,
        weighted_avg(previous_floor, daily_revenue) as previous_floor,
        count(*) as audiences,
        count(*) filter (
            abs(floor - previous_floor) > 0.05 * greatest(floor, previous_floor)
        ) as moved_audiences
    from cells
    group by slot
    having audiences > 1
),

slots as (
    select
        slot,
        coalesce(split.own_floor, plans.own_floor) as own_floor,
        coalesce(split.previous_floor, plans.previous_floor) as previous_floor,
        coalesce(typical_floor, all_day_reserve) as floor,
        is_by_audience or policy = 'audience' as is_by_audience,
        audiences,
        moved_audiences,
        daily_revenue,
        nullif(expected_gain, 0) as expected_gain,
        reason
    from reserve_recommendations as plans
    left join split using (slot)
    where policy <> 'logged'
)

select *
from slots
where case
    when is_by_audience and audiences is not null then moved_audiences > 0
    else abs(floor - previous_floor) > 0.005 * greatest(floor, previous_floor)
end
order by daily_revenue desc, slot

-- The slots whose floor changes tonight, the one that earns most first.
select
    slot,
    own_floor,
    previous_floor,
    all_day_reserve as floor,
    is_by_audience,
    daily_revenue,
    nullif(held_out_gain, 0) as gain,
    coalesce(reason, 'It earned more on days that it was not fitted to.') as reason
from reserve_recommendations
where abs(all_day_reserve - previous_floor) > 0.005 * greatest(all_day_reserve, previous_floor)
    or policy not in ('logged', 'own', 'experiment')
order by daily_revenue desc, slot

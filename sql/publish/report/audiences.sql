-- The audiences that earn most, on the slots that are split.
select
    slot,
    array_to_string(
        [case when value = '*' then 'other' else value end for value in audience ->> '$.*'], ', '
    ) as audience,
    daily_auctions,
    price_level,
    -- Older releases stored a typical top bid here.
    slot in (select slot from floor_plan) as is_forecast,
    own_floor,
    previous_floor,
    floor
from audience_floors
semi join (from reserve_recommendations where policy = 'audience') using (slot)
where arm = 'best'
order by daily_revenue desc, slot, audience
limit 10

-- One JSON record per slot, with the columns of each of its charts as lists. Richest slot first.
with floors as (
    select
        slot,
        any_value(policy) as policy,
        any_value(reason) as reason,
        any_value(caveat) as caveat,
        list(round(reserve, 4) order by hour) as hourly
    from reserve_prices
    where is_recommended
    group by slot
),

plan_cells as (
    select
        *,
        coalesce(best, own_floor) as chosen_floor,
        count(*) over (partition by slot) as audiences,
        daily_revenue / nullif(sum(daily_revenue) over (partition by slot), 0) as revenue_share
    from floor_plan
    where hour is null
),

typical as (
    select slot, weighted_avg(own_floor, daily_revenue) as own_floor
    from plan_cells
    group by slot
),

belief_curves as (
    select
        slot,
        audience,
        list(round(floor, 4) order by floor) as floors,
        list(shown(gain) order by floor) as gains,
        list(shown(gain_error) order by floor) as errors,
        list(is_too_risky order by floor) as is_too_risky
    from floor_beliefs
    group by slot, audience
),

beliefs as (
    select
        belief_curves.*,
        audiences,
        shown(revenue_share) as revenue_share,
        -- Rounded twice, a price could differ by a cent from the one in the page's tables.
        level as price_level,
        own_floor,
        chosen_floor,
        best is null as is_own,
        to_contracts > 0 as has_contracts,
        list_sort(list_distinct([
            coalesce(trial, own_floor) for trial in [far_down, down, up, far_up]
            if trial is distinct from best
        ])) as trials
    from belief_curves
    join plan_cells using (slot, audience)
),

-- The replay is for slots without a belief: small ones, and all on a day from an older release.
revenue_curves as (
    select
        slot,
        list(shown(reserve) order by reserve) as reserve,
        list(shown(revenue) order by reserve) as revenue
    from reserve_curves
    anti join beliefs using (slot)
    group by slot
),

curves as (
    select
        slot,
        any_value(method) as method,
        bool_or(is_assumed) as is_assumed,
        list(shown(xi) order by xi) as xi,
        list(shown(phi) order by xi) as phi,
        list(shown(psi) order by xi) as psi,
        list(shown(pi) order by xi) as pi
    from slot_curves
    where method <> 'pooled' and segment = 'all'
    group by slot
),

hours as (
    select
        slot,
        list(shown(xi) order by hour) as xi,
        list(shown(phi) order by hour) as phi,
        list(shown(psi) order by hour) as psi,
        list(shown(pi) order by hour) as pi
    from slot_hours
    semi join curves using (slot)
    where xi is not null
    group by slot
),

-- The furthest delivery day has the longest schedule, which shows the whole shape.
furthest as (
    select slot, model, max(delivery_day) as delivery_day
    from pg_schedules
    group by slot, model
),

schedules as (
    select
        slot,
        concat_ws(', ', model, nullif(segment, 'all')) as label,
        delivery_day,
        list(delivery_day - sale_day order by sale_day) as days_before,
        list(shown(price) order by sale_day) as price,
        list(shown(price_cap) order by sale_day) as price_cap
    from pg_schedules
    semi join furthest using (slot, model, delivery_day)
    group by slot, label, delivery_day
),

slot_schedules as (
    select
        slot,
        list(struct_pack(label, delivery_day, days_before, price, price_cap) order by label) as plans
    from schedules
    group by slot
),

offers as (
    select slot, max(guaranteed_share) as share, min(reason) as reason
    from pg_plans
    where is_recommended
    group by slot
),

six_revenues as (
    select
        slot,
        list(
            struct_pack(
                label := concat_ws(', ', model, nullif(segment, 'all')),
                revenues := [
                    shown(first_price_revenue), shown(second_price_revenue),
                    shown(estimated_spot_revenue), shown(planned_revenue),
                    shown(realised_revenue), shown(stressed_revenue)
                ]
            ) order by model, segment
        ) as models
    from pg_evaluation
    group by slot
),

policies as (
    select
        slot,
        list(
            struct_pack(
                policy, is_recommended, evidence, uplift := shown(uplift),
                low := shown(uplift_low), high := shown(uplift_high)
            ) order by uplift nulls first, policy
        ) as scores
    from reserve_evaluation
    group by slot
),

experiments as (
    select
        slot,
        list(
            struct_pack(
                arm, auctions, verdict, baseline, floor := shown(floor), fill := shown(fill_rate),
                uplift := shown(uplift), low := shown(uplift_low), high := shown(uplift_high),
                needed := auctions_needed, replayed := shown(replayed_uplift),
                days := history_days, seller_value := shown(seller_value)
            ) order by arm <> 'control', arm = 'all', floor, arm
        ) as arms
    from experiment_results
    group by slot
),

trials as (
    select slot, list(distinct shown(floor) order by shown(floor)) as floors
    from experiment_arms
    where arm <> 'best'
    group by slot
),

slots as (
    select slot from slot_market union select slot from floors
)

select
    json_merge_patch(
        '{}',
        to_json({
            'slot': slots.slot,
            'auctions': coalesce(market.supply, 0),
            'revenue': coalesce(market.revenue, 0),
            'bidders': shown(market.xi),
            'auction_type': market.auction_type,
            'log_detail': market.log_detail,
            'policy': floors.policy,
            'floors': case when len(list_distinct(hourly)) = 1 then hourly[:1] else hourly end,
            'floor_reason': floors.reason,
            'caveat': floors.caveat,
            'is_raised': plans.is_raised_by_contracts,
            'audience_fields': plans.audience_fields,
            'typical_floor': plans.typical_floor,
            'own_floor': coalesce(typical.own_floor, plans.own_floor),
            'expected_gain': plans.expected_gain,
            'gain_error': shown(plans.gain_error),
            'belief': case when beliefs.slot is not null then beliefs end,
            'revenue_curve': case
                when revenue_curves.slot is not null
                    then {'reserve': revenue_curves.reserve, 'revenue': revenue_curves.revenue}
            end,
            'curves': case when curves.slot is not null then curves end,
            'hours': case when hours.slot is not null then hours end,
            'schedules': slot_schedules.plans,
            'guaranteed_share': shown(offers.share),
            'offer_reason': offers.reason,
            'six_revenues': six_revenues.models,
            'policies': policies.scores,
            'arms': experiments.arms,
            'trials': trials.floors
        })
    )::varchar as record
from slots
left join slot_market as market using (slot)
left join floors using (slot)
left join reserve_recommendations as plans using (slot)
left join typical using (slot)
left join beliefs using (slot)
left join revenue_curves using (slot)
left join curves using (slot)
left join hours using (slot)
left join slot_schedules using (slot)
left join offers using (slot)
left join six_revenues using (slot)
left join policies using (slot)
left join experiments using (slot)
left join trials using (slot)
order by market.revenue desc nulls last, slots.slot

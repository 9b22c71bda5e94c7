-- Each lever's result on its own part of the day's impressions; for floors, by the hour.
-- A slot's pre-sold share is the guaranteed lever's. Of the rest, what contracts could use is
-- theirs, and what remains belongs to the floors: to their experiment where it had a control, and
-- otherwise to their replay.
with pre_sold as (
    select
        slot,
        exact_sum(impressions_sold) as impressions,
        exact_sum(sold_spot_revenue) as spot_revenue,
        exact_sum(sold_revenue - sold_spot_revenue) as gain,
        exact_sum(stressed_revenue - second_price_revenue) as stressed_gain,
        max(caveat) as caveat
    from pg_evaluation
    where is_recommended and impressions_sold > 0
    group by slot
),

shares as (
    select
        slot,
        supply,
        revenue,
        least(coalesce(pre_sold.impressions / supply, 0), 1) as sold_share,
        least(coalesce(spot_revenue / nullif(revenue, 0), 0), 1) as sold_revenue_share,
        (1 - sold_share) * (1 - coalesce(contract_slots.impressions / supply, 0)) as left_share,
        (1 - sold_revenue_share)
            * greatest(1 - coalesce(observed_revenue / nullif(revenue, 0), 0), 0)
            as left_revenue_share
    from slot_market
    left join pre_sold using (slot)
    left join contract_slots using (slot)
),

paid as (
    select
        'auctions' as lever,
        'observed' as evidence,
        sum(supply)::double as impressions,
        exact_sum(revenue) as baseline_revenue,
        0.0::double as gain,
        [max(case when log_detail = 'one_buyer' then $one_buyer end)] as caveats
    from slot_market
),

-- That the other auctions may get dearer is left out: those impressions are other levers'.
guaranteed as (
    select
        'guaranteed' as lever,
        'modelled' as evidence,
        exact_sum(supply * sold_share) as impressions,
        exact_sum(revenue * sold_revenue_share) as baseline_revenue,
        exact_sum(gain) as gain,
        exact_sum(stressed_gain) as stressed_gain,
        list(distinct caveat) as caveats
    from shares
    join pre_sold using (slot)
),

-- Both policies set the best ordinary floors, so the ratio holds none of the floors' gain.
delivery as (
    select
        max(comparable_revenue) filter (policy = 'bid_price') as ours,
        max(comparable_revenue) filter (policy = 'contracts_first') as theirs,
        max(caveat) as caveat
    from contract_evaluation
),

contracts as (
    select
        'contracts' as lever,
        'replayed' as evidence,
        exact_sum(contract_slots.impressions * (1 - sold_share)) as impressions,
        exact_sum(contracts_first_revenue * (1 - sold_revenue_share)) as baseline_revenue,
        baseline_revenue * max(case when theirs > 0 then ours / theirs - 1 else 0 end) as gain,
        [max(caveat)] as caveats
    from shares
    join contract_slots using (slot)
    cross join delivery
),

floor_caveats as (
    select slot, max(caveat) as caveat from reserve_evaluation where is_recommended group by slot
),

controlled as (
    select slot
    from experiment_cells
    group by slot, hour
    having bool_or(role = 'control') and bool_or(role <> 'control')
),

drawn as (
    select slot, hour, sum(auctions) as auctions
    from experiment_cells
    where role is not null and slot in (from controlled)
    group by slot, hour
),

-- By the slot. The step works out the gain from the arms.
experiment as (
    select
        'reserves' as lever,
        'experiment' as evidence,
        slot,
        left_share as part,
        left_revenue_share as revenue_part,
        sum(auctions) * left_share as impressions,
        [regexp_extract(max(caveat), 'Contracts raised[^.]*\.')] as caveats
    from drawn
    join shares using (slot)
    left join floor_caveats using (slot)
    group by slot, left_share, left_revenue_share
),

replayed_hours as (
    select hours.*, 1 - coalesce(drawn.auctions / hours.auctions, 0) as undrawn
    from reserve_hours as hours
    left join drawn using (slot, hour)
),

reserves as (
    select
        'reserves' as lever,
        evidence,
        hour,
        exact_sum(auctions * undrawn * left_share) as impressions,
        exact_sum(hours.baseline_revenue * undrawn * left_revenue_share) as baseline_revenue,
        exact_sum((hours.revenue - hours.baseline_revenue) * undrawn * left_revenue_share) as gain,
        list(distinct caveat) filter (undrawn * left_share > 0) as caveats
    from replayed_hours as hours
    join shares using (slot)
    left join floor_caveats using (slot)
    where hours.revenue is not null
    group by evidence, hour
)

select *
from (
    from paid
    union all by name from guaranteed
    union all by name from contracts
    union all by name from experiment
    union all by name from reserves
)
where impressions > 0
order by lever, evidence, hour, slot

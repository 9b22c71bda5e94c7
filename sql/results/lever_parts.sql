-- What was paid, and each other lever's result on its own part of the day's impressions. A slot's
-- pre-sold share is the guaranteed lever's, and what contracts could use of the rest is theirs.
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
        least(coalesce(spot_revenue / nullif(revenue, 0), 0), 1) as sold_revenue_share
    from slot_market
    left join pre_sold using (slot)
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
)

select *
from (
    from paid
    union all by name from guaranteed
    union all by name from contracts
)
where impressions > 0
order by lever, evidence

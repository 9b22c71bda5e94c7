-- What each slot's auctions paid in each arm. An auction of a sampled log stands for several.
select
    site,
    slot,
    arm,
    count(*) as auctions,
    exact_sum(
        case
            when contains(attributes, '"sample_rate"')
                then 1 / greatest(try_cast(attributes ->> 'sample_rate' as double), 1e-6)
            else 1
        end
    ) as requests,
    count(*) filter (payment > 0) as sold,
    exact_sum(payment) / 1000 as payments,
    coalesce(exact_sum(case when not is_payment_confirmed then payment end), 0) / 1000 as unconfirmed
from auctions
group by site, slot, arm
order by slot, arm, site

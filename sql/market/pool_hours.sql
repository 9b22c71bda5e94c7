-- All slots' hours as those of one market.
select
    0 as market,
    day,
    hour,
    sum(h.supply)::bigint as supply,
    case when count(demand) = count(*) then sum(demand) / sum(h.supply) end as xi,
    exact_sum(h.supply * h.phi) / sum(h.supply) as phi,
    sqrt(greatest(
        exact_sum(h.supply * (h.psi ** 2 + h.phi ** 2)) / sum(h.supply)
        - (exact_sum(h.supply * h.phi) / sum(h.supply)) ** 2,
        0
    )) as psi,
    if($has_top_bids, exact_sum(h.supply * h.pi) / sum(h.supply), null) as pi
from slot_hours as h
group by day, hour
order by day, hour

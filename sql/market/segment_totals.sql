-- Each segment over all days that the stage reads.
select
    slot,
    segment,
    sum(h.supply)::bigint as supply,
    (case when count(h.demand) = count(*) then sum(h.demand) end)::bigint as demand,
    exact_sum(h.supply * h.phi) / 1000 as revenue,
    exact_sum(h.supply * h.phi) / sum(h.supply) as phi,
    sqrt(greatest(
        exact_sum(h.supply * (h.psi ** 2 + h.phi ** 2)) / sum(h.supply)
        - (exact_sum(h.supply * h.phi) / sum(h.supply)) ** 2,
        0
    )) as psi,
    exact_sum(h.supply * h.pi) / sum(h.supply) as pi,
    exact_sum(h.supply * h.threshold) / sum(h.supply) as threshold
from segment_hours as h
group by slot, segment
order by slot, segment

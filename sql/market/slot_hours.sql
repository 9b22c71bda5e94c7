-- Supply, demand and prices of each slot and hour. Demand is unknown unless every auction has it.
select
    day,
    slot,
    hour,
    count(*) as supply,
    case when count(bid_count) = count(*) then sum(bid_count) end as demand,
    demand / supply as xi,
    exact_sum(payment) / supply as phi,
    sqrt(greatest(exact_sum(payment * payment) / supply - phi * phi, 0)) as psi,
    exact_sum(greatest(top_bid, payment)) / supply as pi
from auctions
group by day, slot, hour
order by slot, hour

-- Supply, demand and prices of each slot. A slot with mixed logs is labelled by the weakest:
-- first price if any auction was, and the least detailed kind of log.
select
    slot,
    count(*) as supply,
    (case when count(bid_count) = count(*) then sum(bid_count) end)::bigint as demand,
    demand / supply as xi,
    exact_sum(payment) / supply as phi,
    sqrt(greatest(exact_sum(payment * payment) / supply - phi * phi, 0)) as psi,
    exact_sum(greatest(top_bid, payment)) / supply as pi,
    exact_sum(payment) / 1000 as revenue,
    count(*) filter (is_sold) / supply as fill_rate,
    min(auction_type) as auction_type,
    case
        when bool_or(log_detail = 'one_buyer') then 'one_buyer'
        when bool_or(log_detail = 'payments') then 'payments'
        else max(log_detail)
    end as log_detail
from auctions
group by slot
order by slot

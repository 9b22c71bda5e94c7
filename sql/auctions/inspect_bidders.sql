-- The bidders of an inspected file, the busiest first.
select bidder, count(bid) as bids, quantile_disc(bid, 0.5) as median, max(bid) as highest
from inspected
where bidder is not null and (outcome is null or outcome not in ('win', 'reuse'))
group by bidder
order by bids desc, bidder

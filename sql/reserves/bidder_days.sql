-- One row per named bidder.
select getvariable('day') as day, bidder, count(*) as bids
from bids
where bidder is not null
group by bidder
order by bidder

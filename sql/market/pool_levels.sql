-- All slots' bids as those of one market.
select price, sum(bids)::bigint as bids
from price_levels
group by price

-- How many auctions that can be replayed each slot has, to size batches.
select slot, count(*) as auctions
from auctions
where is_deal is not true and floor is not null
group by slot

-- How many auctions each slot has, to size batches.
select slot, count(*) as auctions from auctions group by slot

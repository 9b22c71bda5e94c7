-- Every so many of each slot's targeted auctions, in order of time.
select *
from targeted_auctions
qualify row_number() over (partition by slot order by ts, auction_id) % getvariable('every') = 0
order by slot, ts, auction_id

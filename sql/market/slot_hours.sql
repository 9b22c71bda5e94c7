-- Supply, demand and prices of each slot and hour.
select
    day,
    slot,
    hour,
    unnest(market_of(bid_count, top_bid, payment))
from auctions
group by day, slot, hour
order by slot, hour

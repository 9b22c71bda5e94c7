-- The first auctions of an inspected file.
select auction_id, ts, slot, bid_count, top_bid, second_bid, floor, payment, arm
from auctions
order by ts, auction_id, slot
limit $1

-- Log rows with an id for each impression of each request.
select untold.* replace (untold.auction_id || coalesce('#' || number, '') as auction_id)
from untold
left join requests
    on requests.auction_id = untold.auction_id and requests.slot = untold.slot
    and requests.ts = untold.ts and requests.item is not distinct from untold.item
    and log_detail = 'all_bids'

-- Every bid that the day's logs state. A row for a whole auction states up to two.
select getvariable('day') as day, auction_id, ts, slot, bidder, bid
from day_rows
where bid is not null

union all

select getvariable('day') as day, auction_id, ts, slot, null as bidder, second_bid as bid
from day_rows
where log_detail = 'top_two' and second_bid > 0

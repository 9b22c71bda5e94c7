-- Each bidder's bit, and a number that is highest for the first by name.
create or replace table named_bidders as
select
    bidder,
    1::ubigint << (row_number() over (order by count(*) desc) % 64)::ubigint as bit,
    (row_number() over (order by bidder desc))::integer as number
from day_rows
where log_detail = 'all_bids' and bidder is not null
group by bidder

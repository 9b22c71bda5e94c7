-- One day of an inspected file.
select
    day,
    count(*) as auctions,
    count(*) filter (is_sold) as sold,
    count(distinct slot) as slots,
    sum(bid_count) as bids,
    exact_sum(payment) / 1000 as revenue,
    string_agg(distinct auction_type, ', ' order by auction_type) as rule
from auctions
group by day

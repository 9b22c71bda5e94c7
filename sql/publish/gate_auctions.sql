-- A sample of each day's auctions, to try floors on. Deals and steered auctions have their own
-- terms. Where a log has no bids, all that is known of the top one is what it paid.
-- With a signed rate, DuckDB would divide in 128 bits, which takes five times as long.
with rates as (
    select day, greatest(count(*) // $most, 1)::ubigint as one_in from auctions group by day
)

select
    day,
    slot,
    hour,
    ruled_site(site, attributes) as site,
    media_type,
    size,
    country,
    device,
    attributes,
    floor,
    greatest(top_bid, payment) as top_bid,
    coalesce(second_bid, 0) as second_bid,
    coalesce(displaced_payment, payment) as payment,
    auction_type = 'first_price' or log_detail = 'payments' as is_first_price
from auctions
join rates using (day)
where is_deal is not true and is_steered is not true and hash(auction_id, slot) % one_in = 0
order by day, slot, ts, auction_id

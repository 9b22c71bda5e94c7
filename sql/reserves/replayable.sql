-- Auctions for a replay. A payment above the logged top bid shows that the true bid was as high.
select
    day,
    slot,
    hour,
    greatest(top_bid, payment) as top_bid,
    least(second_bid, greatest(top_bid, payment)) as second_bid,
    floor,
    payment,
    is_sold,
    -- Only a log that shows some bids under its floors can say what a lower floor would earn.
    bool_or(
        log_detail in ('all_bids', 'top_two')
        and (top_bid > 0 and top_bid < floor or second_bid > 0 and second_bid < floor)
    ) over (partition by slot) as shows_floored_bids
from auctions
order by slot, day, ts, auction_id

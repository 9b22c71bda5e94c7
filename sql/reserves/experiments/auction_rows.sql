-- The auctions to sum by arm. One buyer's wins hide what went unsold, so they can prove nothing.
-- A deal has its own terms.
select
    slot,
    site,
    media_type,
    size,
    country,
    device,
    attributes,
    hour,
    arm,
    top_bid,
    floor,
    -- Contracts take the cheap sales, so leaving those out would favour the arms with most of them.
    coalesce(displaced_payment, payment) as payment,
    is_sold or displaced_payment is not null as is_sold,
    auction_type::enum('first_price', 'second_price') as auction_type,
    log_detail::enum('all_bids', 'top_two', 'payments', 'one_buyer') as log_detail
from auctions
where (arm is not null or auctions.auction_type = 'first_price')
    and auctions.log_detail <> 'one_buyer'
    and is_deal is not true and is_steered is not true

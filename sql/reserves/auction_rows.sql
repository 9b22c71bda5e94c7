-- The auctions to summarise or replay, as stored: by slot and time. Enums are much lighter than text.
-- A deal has its own terms, and an auction under an unknown floor says nothing about any other.
select
    slot,
    size,
    hour,
    top_bid,
    second_bid,
    floor,
    -- Contracts take the cheap sales, so leaving those out would favour the arms with most of them.
    -- Floors are held against bids before any fee.
    coalesce(displaced_payment, payment + coalesce(fee, 0)) as payment,
    is_sold or displaced_payment is not null as is_sold,
    bid_count,
    arm,
    is_floor_inferred,
    floor_status = 'no_data' as ran_before_floors,
    case when $with_audiences or arm is not null then media_type end as media_type,
    case when $with_audiences or arm is not null then country end as country,
    case when $with_audiences or arm is not null then device end as device,
    case when $with_audiences or arm is not null then ruled_site(site, auctions.attributes) end as site,
    case when $with_audiences then attributes end as attributes,
    case when $with_audiences then bids_differ_in end as bids_differ_in,
    auction_type::enum('first_price', 'second_price') as auction_type,
    log_detail::enum('all_bids', 'top_two', 'payments', 'one_buyer') as log_detail,
    case when $with_ids then auction_id end as auction_id
from auctions
where is_deal is not true and floor is not null

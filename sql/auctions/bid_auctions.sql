-- The gathered auctions, with a bidder's highest bid as its only one.
with alike as (
    select
        gathered.* replace (
            coalesce(bidders, bid_count) as bid_count,
            case when bidders is null then second_bid else runner_up end as second_bid
        ),
        coalesce(bid_count - bidders, 0) as repeat_bids,
        gathered.rowid as auction
    from gathered
    left join recounted using (auction_id, slot)
)

select
    auction_id, slot, ts, bid_count, top_bid, second_bid, repeat_bids, floor, is_floor_hidden,
    floor_status, payment, payment is not null as is_stated, false as is_presumed,
    false as is_deal, auction_type, arm, size, media_type, country, device, attributes, contract,
    contract_arm, null::varchar as bids_differ_in, if(has_several_sites, null, site) as site,
    bidder as winner, null::varchar as deal_id, is_instream, null::boolean as is_gross
from alike
left join named_bidders on number = best_bidder
where not (getvariable('has_mixed') and is_mixed)

union all

select
    auction_id,
    slot,
    ts,
    if(best_accepted is null, settled.bid_count, alike.bid_count),
    settled.top_bid,
    if(best_accepted is null, settled.second_bid, alike.second_bid),
    repeat_bids,
    settled.floor,
    settled.floor is null and not is_deal and coalesce(winner.is_floor_hidden, false),
    coalesce(winner.floor_status, alike.floor_status),
    case
        when winner.outcome = 'won' then winner.bid
        when alike.payment is not null then alike.payment
        when not winner.can_win or winner.outcome = 'reused' then 0
        when winner.deal = 'fixed_price' and settled.floor > 0 then least(winner.bid, settled.floor)
        when coalesce(nullif(winner.deal, 'unstated'), auction_type, getvariable('auction_type'))
            = 'second_price' then least(winner.bid, greatest(rival_bid, settled.floor, 0))
        else winner.bid
    end,
    winner.outcome is not distinct from 'won' or alike.payment is not null and winner.outcome is null,
    winner.outcome is not distinct from 'accepted',
    is_deal,
    auction_type,
    arm,
    if(winner.outcome is null, coalesce(winner.size, size), winner.size),
    coalesce(winner.media_type, media_type),
    country,
    device,
    attributes,
    contract,
    contract_arm,
    bids_differ_in,
    if(has_several_sites, null, site),
    winner.bidder,
    winner.deal_id,
    coalesce(winner.is_instream, alike.is_instream),
    winner.is_gross
from alike
join settled using (auction)
where getvariable('has_mixed')

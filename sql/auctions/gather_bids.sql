-- One row per auction that is logged bid by bid, in one pass that takes every bid for another
-- bidder's. Each bidder has one of 64 bits, so fewer bits than bids flags a possible repeat.
-- `is_mixed` flags one whose bids are on different terms, which settle_auctions.sql looks at.
create or replace table gathered as
with bid_rows as not materialized (
    select * from day_rows where log_detail = 'all_bids'
)

select
    auction_id,
    slot,
    min(ts) as ts,
    max(ts) - min(ts) as duration,
    count(bid) as bid_count,
    max(bid, 2)[1] as top_bid,
    max(bid, 2)[2] as second_bid,
    count(bid) > bit_count(bit_or(case when bid is not null then bit end)) as may_repeat,
    coalesce(
        case when getvariable('has_payment') then
            arg_max(coalesce(number, 0), standing(bid, number)) filter (payment > 0)
        end,
        arg_max(coalesce(number, 0), standing(bid, number))
    ) as best_bidder,
    case when getvariable('has_floor') then max(floor) end as floor,
    case
        when getvariable('has_deal') then max(case when deal is null then floor end)
        when getvariable('has_floor') then max(floor)
    end as open_floor,
    coalesce(
        getvariable('has_floor') and min(floor) < max(floor)
        or getvariable('has_size') and text_varies(size, getvariable('known_size'))
        or getvariable('has_media_type') and text_varies(media_type, getvariable('known_media_type'))
        or getvariable('has_deal') and bool_or(deal is not null),
        false
    ) as has_other_terms,
    -- At first price and on equal terms, an accepted bid under this one decides nothing.
    case
        when getvariable('has_outcome') and not (has_other_terms or may_repeat)
            and count(floor) in (0, count(*)) and count(payment) = 0
            and bool_and(auction_type is not distinct from 'first_price')
            then max(case when outcome = 'accepted' then bid end)
    end as best_accepted,
    coalesce(
        has_other_terms
        or getvariable('has_is_floor_hidden')
            and bool_or(is_floor_hidden) and max(floor) > max(payment)
        or getvariable('has_outcome') and bool_or(outcome is not null)
        or getvariable('has_is_instream') and min(is_instream) < max(is_instream),
        false
    ) as is_mixed,
    case when getvariable('has_payment') then max(payment) end as payment,
    case
        when getvariable('has_payment') then min(case when payment > 0 then payment end) < max(payment)
    end as is_paid_twice,
    case when getvariable('has_is_floor_hidden') then bool_and(is_floor_hidden) end
        as is_floor_hidden,
    case when getvariable('has_auction_type') then max_text(auction_type, getvariable('known_auction_type')) end
        as auction_type,
    case when getvariable('has_arm') then max_text(arm, getvariable('known_arm')) end as arm,
    case when getvariable('has_size') then max_text(size, getvariable('known_size')) end as size,
    case when getvariable('has_media_type') then max_text(media_type, getvariable('known_media_type')) end
        as media_type,
    case when getvariable('has_floor_status') then min(floor_status) end as floor_status,
    case when getvariable('has_country') then max_text(country, getvariable('known_country')) end
        as country,
    case when getvariable('has_device') then max_text(device, getvariable('known_device')) end
        as device,
    case when getvariable('has_contract') then max_text(contract, getvariable('known_contract')) end
        as contract,
    case
        when getvariable('has_contract_arm') then max_text(contract_arm, getvariable('known_contract_arm'))
    end as contract_arm,
    case when getvariable('has_site') then max_text(site, getvariable('known_site')) end as site,
    getvariable('has_site') and text_varies(site, getvariable('known_site')) as has_several_sites,
    case when getvariable('has_is_instream') then max(is_instream) end as is_instream,
    case when getvariable('has_attributes') then max(attributes) end as attributes
from bid_rows
left join named_bidders using (bidder)
group by auction_id, slot

-- Every auction of the day, with the floors and payments that its rows show.
with payments as (
    select
        auction_id, slot, max(payment) as paid, bool_or(deal is not null) as is_paid_by_deal,
        max(contract) as served_contract, max(contract_arm) as served_arm, max(site) as paid_site,
        max(deal_id) as paid_deal, max(is_instream) as is_paid_instream
    from whole_auctions
    where log_detail = 'payments'
    group by auction_id, slot
),

-- Ad Manager's impressions are the outcomes of the auctions in its bids file, under the same key.
joined as (
    select
        auction_id, slot, ts, bid_count, top_bid, second_bid, repeat_bids, floor, is_floor_hidden,
        floor_status, coalesce(paid, payment) as payment, is_stated or paid is not null as is_stated,
        is_presumed, is_deal or coalesce(is_paid_by_deal, false) as is_deal, auction_type,
        'all_bids' as log_detail, arm, size, media_type, country, device, attributes,
        coalesce(contract, served_contract) as contract,
        coalesce(contract_arm, served_arm) as contract_arm, bids_differ_in,
        coalesce(site, paid_site) as site, winner, coalesce(deal_id, paid_deal) as deal_id,
        coalesce(is_instream, is_paid_instream) as is_instream, is_gross
    from bid_auctions
    left join payments using (auction_id, slot)

    union all

    select
        auction_id, slot, ts, bid_count, bid as top_bid, second_bid, 0 as repeat_bids, floor,
        is_floor_hidden, floor_status, payment, payment is not null as is_stated,
        false as is_presumed, deal is not null as is_deal, auction_type, log_detail, arm, size,
        media_type, country, device, attributes, contract, contract_arm, null as bids_differ_in,
        site, bidder as winner, deal_id, is_instream, is_gross
    from whole_auctions
    anti join (select auction_id, slot, 'payments' as log_detail from gathered)
        using (auction_id, slot, log_detail)
),

-- What a log states as paid for a contract's impression is the contract's price, not the exchange's.
marked as (
    select
        * replace (
            case when contract is null then payment end as payment,
            case
                when contract_arm is not null then contract_arm
                when contract is not null and floor is null and top_bid is null
                    and not getvariable('hides_empty_floors') then 'direct'
            end as contract_arm
        )
    from joined
)

-- Many logs state the floor only beside a bid, so a blank where nobody bid says nothing.
select
    * replace (
        getvariable('may_hide_floors') and floor is null
        and coalesce(contract_arm, 'control') = 'control' and coalesce(
            is_floor_hidden,
            coalesce(greatest(top_bid, payment), 0) = 0
                and arm is distinct from 'control' and floor_status is null
        ) as is_floor_hidden
    )
from marked

-- One row per auction. A stated payment is kept. A hidden floor is that of similar auctions, or null.
-- Where contracts steered an auction, it tells nothing of any ordinary floor or of its arm.
with floored as (
    select
        joined.* replace (
            coalesce(auction_type, getvariable('auction_type')) as auction_type,
            case
                when not is_floor_hidden then coalesce(floor, 0)
                -- A sale shows that its floor was no higher.
                when not coalesce(payment > 0 and usual_floor > payment, false) then usual_floor
            end as floor
        )
    from joined_auctions as joined
    left join (from usual_floors where getvariable('may_hide_floors'))
        on narrowest = case when is_floor_hidden then likeness(joined)[1] end
),

ruled as (
    select
        *,
        case
            when top_bid is null or top_bid = 0 or top_bid < floor and not is_deal then null
            when log_detail = 'one_buyer' then null
            when auction_type = 'first_price' then top_bid
            else least(top_bid, greatest(second_bid, floor, 0))
        end as rule_payment,
        case when contract is not null and contract_arm is distinct from 'direct' then rule_payment end
            as displaced_payment,
        coalesce(contract_arm <> 'control', false) as is_steered,
        case when is_gross then coalesce(
            (getvariable('fees')::double[])[list_position(getvariable('charging')::varchar[], winner)], 0
        ) end as fee_share
    from floored
),

-- Sorted, so that batches of slots can skip row groups, and the order never varies.
-- Slot and time sort in half the time as one number. Three days' microseconds fit in 38 bits.
slots as (
    select slot, row_number() over (order by slot) as slot_rank
    from (
        select slot from gathered
        union
        select slot from day_rows where getvariable('has_whole_auctions')
    )
),

in_order as (
    select
        getvariable('day') as day,
        auction_id,
        ts,
        hour(local_time(ts)) as hour,
        slot,
        bid_count,
        coalesce(top_bid, 0) as top_bid,
        coalesce(second_bid, 0) as second_bid,
        case when not is_steered then floor end as floor,
        is_floor_hidden and floor is not null and not is_steered as is_floor_inferred,
        floor_status,
        if(contract is null, coalesce(payment, rule_payment, 0), 0) * (1 - coalesce(fee_share, 0))
            as payment,
        contract is null and coalesce(
            payment > 0 or coalesce(payment, rule_payment) = rule_payment
                or log_detail = 'one_buyer' and payment is not null,
            false
        ) as is_sold,
        case when is_sold then case when is_stated then true when is_presumed then false end end
            as is_payment_confirmed,
        is_deal,
        repeat_bids,
        auction_type,
        log_detail,
        case when not is_steered then arm end as arm,
        size,
        media_type,
        country,
        device,
        attributes,
        contract,
        contract_arm,
        is_steered,
        case when is_steered and contract_arm is distinct from 'direct' then nullif(floor, 0) end
            as steered_reserve,
        displaced_payment,
        bids_differ_in,
        site,
        case when is_sold then winner end as winner,
        case when is_sold and is_deal then deal_id end as deal_id,
        case when media_type = 'video' or media_type is null and is_instream then is_instream end
            as is_instream,
        case when is_sold then fee_share * coalesce(ruled.payment, rule_payment) end as fee
    from ruled
    left join slots using (slot)
    order by
        slot_rank * (1::bigint << 38) + epoch_us(ts) - epoch_us(getvariable('day') - 1),
        auction_id,
        top_bid
)

-- This keeps the columns that no log has out of the sort, which takes most of a night's memory.
select * replace (
    case when getvariable('has_floor_status') then floor_status end as floor_status,
    case when getvariable('has_arm') then arm end as arm,
    case when getvariable('has_media_type') then media_type end as media_type,
    case when getvariable('has_attributes') then attributes end as attributes,
    case when getvariable('has_contract') then contract end as contract,
    case when getvariable('has_contract') then displaced_payment end as displaced_payment,
    case when getvariable('has_contract_arm') then contract_arm end as contract_arm,
    case when getvariable('has_contract_arm') then steered_reserve end as steered_reserve,
    case when getvariable('has_deal') then deal_id end as deal_id,
    case when getvariable('has_site') then site end as site,
    case when getvariable('has_is_instream') then is_instream end as is_instream
)
from in_order

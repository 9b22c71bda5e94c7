-- The auctions whose bids are on different terms, settled by the bid that counts: the one that the
-- log says won, else the best that could, else the highest. What the log states is not decided again.
create or replace table settled as
with mixed as (
    select day_rows.* exclude (auction_id, slot), auction, open_floor, is_stated
    from day_rows
    join (
        select
            auction_id, slot, rowid as auction, open_floor, payment is not null as is_stated,
            best_accepted
        from gathered
        where is_mixed
    ) using (auction_id, slot)
    where getvariable('has_mixed') and log_detail = 'all_bids'
        and (outcome = 'accepted' and bid < best_accepted) is not true
),

judged as (
    select
        *,
        if(deal = 'fixed_price' and floor > 0 and outcome is distinct from 'accepted', floor, bid)
            as worth,
        coalesce(
            case
                when outcome = 'rejected' then false
                when outcome in ('won', 'accepted', 'reused') then bid > 0
                when is_stated then payment > 0
                when deal = 'unstated' then bid > 0
                else bid > 0 and bid >= coalesce(floor, if(deal is null, open_floor, 0), 0)
            end,
            false
        ) as can_win
    from mixed
),

-- A deal's bid that missed its terms says nothing of the open auction.
ranked as materialized (
    select
        auction, worth, can_win, floor, open_floor, payment, deal, outcome, size, media_type,
        is_floor_hidden, floor_status, bidder, deal_id, is_gross, is_instream,
        case when deal is null or can_win or is_stated then bid end as bid,
        row_number() over (
            partition by auction
            order by outcome is not distinct from 'won' desc, coalesce(payment, 0) desc, can_win desc,
                outcome is not distinct from 'guaranteed' and can_win desc,
                deal is not null and bid is not null and not can_win,
                worth desc nulls last, size desc nulls last, media_type desc nulls last,
                floor desc nulls last, deal desc nulls first, outcome, bidder, deal_id
        ) as place
    from judged
),

-- Bids without a name are taken to be from different bidders.
parties as (
    select
        auction,
        max(bid) as bid,
        max(worth) filter (can_win) as rival_bid,
        max(floor) filter (deal is null) as floor,
        min(size) filter (bid > 0) as first_size,
        max(size) filter (bid > 0) as last_size,
        min(media_type) filter (bid > 0) as first_type,
        max(media_type) filter (bid > 0) as last_type,
        (max(won_bid) is not null)::integer + coalesce(min(won_bid) < max(won_bid), false)::integer
            as wins,
        min(place) = 1 as is_counted
    from (select *, case when outcome = 'won' then bid end as won_bid from ranked)
    group by auction, bidder, case when bidder is null then place end
),

totals as (
    select
        auction,
        count(bid) as bid_count,
        max(bid, 2)[1] as top_bid,
        max(bid, 2)[2] as second_bid,
        max(rival_bid) filter (not is_counted) as rival_bid,
        list(floor) as floors,
        sum(wins) > 1 as is_won_twice,
        case
            when min(first_type) < max(last_type) then 'media_type'
            when min(first_size) < max(last_size) then 'size'
        end as bids_differ_in
    from parties
    group by auction
),

counted as (
    select
        auction,
        {
            bid: bid, floor: floor, open_floor: open_floor, payment: payment, deal: deal,
            outcome: outcome, size: size, media_type: media_type, can_win: can_win,
            is_floor_hidden: is_floor_hidden, floor_status: floor_status, bidder: bidder,
            deal_id: deal_id, is_gross: is_gross, is_instream: is_instream
        } as winner
    from ranked
    where place = 1
)

select
    auction,
    bid_count,
    top_bid,
    second_bid,
    rival_bid,
    is_won_twice,
    bids_differ_in,
    winner.deal is not null and (winner.can_win or winner.outcome is not distinct from 'private')
        as is_deal,
    case
        when winner.deal is not null and not is_deal
            then coalesce(winner.open_floor, if(winner.outcome = 'rejected', winner.floor, null))
        when winner.floor is not null or is_deal then winner.floor
        -- Prebid.js states the floor of each bid that had one.
        when winner.outcome is not null and not coalesce(winner.is_floor_hidden, true) then 0
        else list_max(
            list_filter(floors, lambda floor: not winner.can_win or floor <= greatest(winner.bid, 0))
        )
    end as floor,
    winner
from totals
join counted using (auction)

-- The offer that each notice of a win is about. Where an id is reused, that is in the request that
-- has its bid, or else in the nearest.
create or replace table placed as
with notices as materialized (
    select
        auction_id, slot, ts, bidder, bid, currency, deal, deal_id, is_gross, size, media_type, outcome,
        row_number() over () as number
    from distinct_rows
    where outcome in ('win', 'reuse')
),

offers as not materialized (
    select auction_id, slot, ts, item, bidder, bid, outcome, offer_id(distinct_rows) as offer_id
    from distinct_rows
    where outcome is null or outcome not in ('win', 'reuse')
),

same_bids as materialized (
    select
        number,
        arg_min(
            offer_id,
            (abs(epoch_us(offers.ts) - epoch_us(notices.ts)), offers.ts, item, -offers.bid, offer_id)
        ) as offer_id
    from offers
    join notices on offers.auction_id = notices.auction_id and offers.slot = notices.slot
        and offers.bidder is not distinct from notices.bidder
    where offers.outcome <> 'rejected' and abs(offers.bid - coalesce(notices.bid, offers.bid)) < 1e-6
    group by number
),

strangers as (
    select notices.*, offer_id
    from offers
    join (from notices anti join same_bids using (number) where outcome = 'win' and bid > 0)
        as notices using (auction_id, slot)
    qualify row_number() over (
        partition by number
        order by abs(epoch_us(offers.ts) - epoch_us(notices.ts)), offers.ts, item, offers.bid desc,
            offers.bidder, offer_id
    ) = 1
)

select offer_id, if(bool_or(outcome = 'win'), 'won', 'reused') as mark
from same_bids
join notices using (number)
group by offer_id

union all by name

select offer_id, bidder, bid, currency, deal, deal_id, is_gross, size, media_type from strangers

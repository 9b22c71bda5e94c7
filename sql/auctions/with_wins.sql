-- Log rows with each notice of a win applied to its bid, which becomes `won`. A bid from the cache
-- joins the auction that it won, and is `reused` in the one that it came from.
with numbered as materialized (
    select *, hash(row_hash(unsettled), part) as row_id from unsettled
),

offers as not materialized (
    select * from numbered where outcome is null or outcome not in ('win', 'reuse')
),

-- Where an id is reused, a notice is about the request that has its bid, or else the nearest.
placed as materialized (
    select
        offers as offer,
        notices as notice,
        coalesce(
            offers.outcome <> 'rejected' and offers.bidder is not distinct from notices.bidder
            and abs(offers.bid - coalesce(notices.bid, offers.bid)) < 1e-6,
            false
        ) as is_same_bid
    from (from numbered where outcome in ('win', 'reuse')) as notices
    join offers using (auction_id, slot)
    qualify row_number() over (
        partition by notices.row_id
        order by is_same_bid desc, abs(epoch_us(offers.ts) - epoch_us(notices.ts)), offers.ts,
            offers.item, offers.bid desc, offers.bidder
    ) = 1
),

marks as (
    select offer.row_id, if(bool_or(notice.outcome = 'win'), 'won', 'reused') as mark
    from placed
    where is_same_bid
    group by all
),

joining as (
    select distinct on (offer.row_id, notice.bidder, notice.bid) unnest(offer), notice
    from placed
    where not is_same_bid and notice.outcome = 'win' and notice.bid > 0
    order by notice.size, notice.media_type, notice.deal
)

select * exclude (row_id, mark) replace (coalesce(mark, outcome) as outcome)
from offers
left join marks using (row_id)

union all

select
    * exclude (row_id, notice) replace (
        notice.bidder as bidder,
        notice.bid as bid,
        coalesce(notice.currency, currency) as currency,
        notice.deal as deal,
        coalesce(notice.size, size) as size,
        coalesce(notice.media_type, media_type) as media_type,
        'won' as outcome
    )
from joining

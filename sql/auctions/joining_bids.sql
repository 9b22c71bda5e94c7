-- A row for each bid from the cache, in the auction that it won.
create or replace table joining as
select distinct on (placed.offer_id, placed.bidder, placed.bid)
    offer.* replace (
        placed.bidder as bidder,
        placed.bid as bid,
        coalesce(placed.currency, offer.currency) as currency,
        placed.deal as deal,
        placed.deal_id as deal_id,
        placed.is_gross as is_gross,
        coalesce(placed.size, offer.size) as size,
        coalesce(placed.media_type, offer.media_type) as media_type,
        'won' as outcome
    )
from distinct_rows as offer
join placed on placed.offer_id = offer_id(offer)
where mark is null
order by placed.size, placed.media_type, placed.deal, row_hash(offer)

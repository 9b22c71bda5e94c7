-- The bids of the listed markets over all days that the stage reads.
with levels as (
    select slot, 'all' as segment, price, bids from price_levels
    union all
    select slot, segment, price, bids from segment_levels
)

select market, price, sum(bids)::double as bids
from levels
join markets using (slot, segment)
where has_all_bids
group by market, price
order by market, price

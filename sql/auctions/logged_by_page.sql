-- A server's rows whose auctions the page's log has too, with every bid and the true winner.
-- Prebid.js sends its auction's id only if it is set to. Where none of an ad unit's ids match, the
-- page's log stands for as many of the requests that it sent as it has auctions in that hour, or
-- for all of them if it is a sample. The two logs may name different hosts of one domain.
with on_page as materialized (
    select distinct
        auction_id, slot, regexp_extract(site, '[^.]*\.?[^.]*$') as domain,
        date_trunc('hour', ts) as hour, contains(attributes, '"sample_rate"') as is_sample
    from overlapping
    where starts_with(keys, '{"log":"prebid_js"')
),

sent as materialized (
    select
        part, row_hash(overlapping) as content, ts, auction_id, page_slot,
        regexp_extract(site, '[^.]*\.?[^.]*$') as domain, date_trunc('hour', ts) as hour,
        coalesce(page_id in (select auction_id from on_page), false) as is_matched
    from overlapping
    where page_id is not null or page_slot is not null
),

unmatched as (
    select *, dense_rank() over (partition by page_slot, domain, hour order by hash(auction_id, ts)) as place
    from sent
    qualify not bool_or(is_matched) over (partition by page_slot, domain)
),

hours as (
    select slot, domain, hour, count(*) as auctions, bool_or(is_sample) as is_sample
    from on_page
    group by all
),

copies as (
    select part, content, ts, auction_id from sent where is_matched

    union all

    select part, content, ts, auction_id
    from unmatched
    semi join hours on page_slot = slot and unmatched.hour = hours.hour
        and coalesce(unmatched.domain = hours.domain, true) and (place <= auctions or is_sample)
)

select part, content, ts, count(*) as copies, min(auction_id) as auction_id
from copies
group by part, content, ts

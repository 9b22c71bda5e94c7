-- A server's rows whose auctions the page's log has too, with every bid and the true winner.
-- Prebid.js sends its auction's id only if it is set to. Where no id matches, each request that it
-- sent is taken to be in the page's log if that has the same ad unit in the same hour.
with on_page as materialized (
    select distinct auction_id, slot, replace(site, 'www.', '') as site, date_trunc('hour', ts) as hour
    from overlapping
    where starts_with(keys, '{"log":"prebid_js"')
),

sent as not materialized (
    select *, row_hash(overlapping) as content
    from overlapping
    where page_id is not null or page_slot is not null
),

by_id as materialized (
    select part, content, ts, auction_id from sent semi join on_page on page_id = on_page.auction_id
),

by_hour as (
    select part, content, ts, auction_id
    from sent
    semi join (select distinct slot, site, hour from on_page) as units
        on page_slot = units.slot and date_trunc('hour', ts) = hour
        and coalesce(units.site = replace(sent.site, 'www.', ''), true)
    where not exists (from by_id)
)

select part, content, ts, count(*) as copies, min(auction_id) as auction_id
from (from by_id union all from by_hour)
group by part, content, ts

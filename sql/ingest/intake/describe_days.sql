-- What the manifest records about each day of some log rows. A sum of hashes ignores their order.
select
    day,
    count(*) as "rows",
    md5(count(*) || ' ' || sum(hash(
        row_hash(described), site, is_app, deal_id, is_instream, is_gross, answers, page_id, page_slot
    ))) as checksum,
    min(ts) as first_ts,
    max(ts) as last_ts,
    count(bid) as bids,
    case
        when $has_currencies
            then list_sort(list_distinct(list(distinct currency) || list(distinct floor_currency)))
        else []
    end as currencies
from described
group by day
order by day

-- The rows just after a midnight whose auctions began just before it: a checksum, their currencies
-- and their keys.
with carried as (
    select *, row_hash(head) as content
    from head
    semi join (from tail where ts >= $first) as tail
        on tail.auction_id = head.auction_id and tail.slot = head.slot
        and coalesce(tail.item = head.item, true)
    where ts < $last
)

select
    md5(count(*) || ' ' || sum(content)) as checksum,
    list_sort(list_distinct(list(currency) || list(floor_currency))) as currencies,
    list_sort(list(distinct [auction_id, slot, item])) as auctions
from carried

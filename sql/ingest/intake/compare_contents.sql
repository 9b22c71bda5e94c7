-- How a path's new rows relate to its old ones. A row is restated if the same bidder is in the same
-- auction at the same time, and retimed if only its time differs.
with restated as (
    select count(*) as restated
    from old_rows
    semi join (from new_rows where ts <= $old_end) as new_rows on row_key(old_rows) = row_key(new_rows)
),

moved as (
    select hash(auction_id, slot, bidder, bid) as content
    from old_rows
    anti join (from new_rows where ts <= $old_end) as new_rows on row_key(old_rows) = row_key(new_rows)
    where auction_id is not null and bid is not null
),

retimed as (
    select count(*) as retimed
    from moved
    semi join new_rows on content = hash(new_rows.auction_id, slot, bidder, bid)
)

select
    (select count(*) from old_rows where ts >= $start) as since_start,
    restated,
    retimed,
    (select count(*) from new_rows where ts between $old_start and $old_end) as inside
from restated, retimed

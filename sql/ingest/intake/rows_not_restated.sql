-- The old rows that a path's new content does not state again.
select *
from old_rows
anti join new_rows on row_key(old_rows) = row_key(new_rows) and old_rows.auction_id is not null

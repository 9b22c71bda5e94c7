-- A checksum of the rows just after a midnight whose auctions began just before it.
select coalesce(md5(string_agg(next_head::varchar, '' order by next_head::varchar)), '')
from next_head
semi join tail using (auction_id, slot, log_detail)
where log_detail = 'all_bids'

-- How many notices of a win have no auction in the day's logs.
select count(distinct (auction_id, slot))
from (select auction_id, slot from distinct_rows where outcome = 'win')
anti join (
    select auction_id, slot from distinct_rows where outcome is null or outcome not in ('win', 'reuse')
) using (auction_id, slot)

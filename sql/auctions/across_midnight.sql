-- The log rows of one day's auctions. An auction that crosses midnight stays in its first day.
with carried_in as (
    select unnest(from_json(getvariable('carried_in'), '[["varchar"]]')) as key
),

carried_out as (
    select unnest(from_json(getvariable('carried_out'), '[["varchar"]]')) as key
)

select * from logged where ts >= getvariable('head_end') or log_detail <> 'all_bids'

union all

select *
from logged
anti join carried_in on auction_id = key[1] and slot = key[2] and item is not distinct from key[3]
where ts < getvariable('head_end') and log_detail = 'all_bids'

union all

select *
from next_logged
semi join carried_out on auction_id = key[1] and slot = key[2] and item is not distinct from key[3]
where ts < getvariable('next_head_end') and log_detail = 'all_bids'

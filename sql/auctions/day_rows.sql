-- The log rows of one day's auctions. An auction that crosses midnight stays in its first day.
with carried_out as (
    select *
    from next_head
    semi join tail using (auction_id, slot, log_detail)
    where log_detail = 'all_bids'
),

kept_head as (
    select *
    from head
    anti join (from previous_tail where log_detail = 'all_bids') using (auction_id, slot, log_detail)
),

own_rows as not materialized (
    from kept_head
    union all from body
    union all from tail
    union all from carried_out
)

select *
from own_rows
where auction_id is not null

union all

-- Ids made from content alone do not depend on how the rows were spread over files.
select
    * replace (
        epoch_us(ts) || '#' || row_number() over (
            partition by ts, slot
            order by bid, second_bid, bid_count, floor, payment, arm, size, country, device,
                attributes
        ) as auction_id
    )
from own_rows
where auction_id is null

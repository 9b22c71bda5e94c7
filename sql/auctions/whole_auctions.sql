-- The auctions that are logged in one row each.
with whole as not materialized (
    select * from day_rows where getvariable('has_whole_auctions') and log_detail <> 'all_bids'
),

-- One buyer's bid file repeats the auctions of its impression file, at an earlier time.
won as (
    select split_part(auction_id, '-', 1) as bid_id, slot
    from whole
    where log_detail = 'one_buyer' and payment is not null
),

kept as (
    select *
    from whole
    anti join won on won.slot = whole.slot
        and bid_id = case
            when log_detail = 'one_buyer' and payment is null then split_part(auction_id, '-', 1)
        end
),

-- Ids made from content alone do not depend on how the rows were spread over files.
unnamed as (
    select
        * replace (
            epoch_us(ts) || '#' || row_number() over (
                partition by ts, slot
                order by bid, second_bid, bid_count, floor, payment, arm, size, country, device,
                    attributes, auction_type, log_detail, media_type, deal, contract, contract_arm,
                    site, bidder, deal_id, is_instream
            ) as auction_id
        )
    from kept
    where auction_id is null
),

-- Different rows under one id in one file are different wins. Equal ones are left to the checks.
numbered as (
    select
        *,
        dense_rank() over (
            partition by part, auction_id, slot
            order by ts, item, bid, second_bid, floor, payment, contract, contract_arm
        ) as win
    from kept
    where auction_id is not null
)

from unnamed

union all

select * exclude (win) replace (auction_id || if(win > 1, '#' || win, '') as auction_id)
from numbered

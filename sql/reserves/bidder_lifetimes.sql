-- One row per bidder seen in the window. A life that touches an end of it may be longer.
select
    getvariable('day') as day,
    bidder,
    min(seen.day) as first_day,
    max(seen.day) as last_day,
    max(seen.day) - min(seen.day) + 1 as lifetime_days,
    count(*) as active_days,
    sum(bids) as bids,
    min(seen.day) = $first_day or max(seen.day) = getvariable('day') as is_cut_off
from bidder_days as seen
group by bidder
order by bidder

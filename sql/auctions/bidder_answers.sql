-- The day's answers, from those of its hours.
select
    day,
    bidder,
    slot,
    site,
    country,
    device,
    sum(columns('^(requests|bids|no_bids|timeouts|errors|timed_answers)$')),
    sum(round(response_ms * timed_answers)::bigint) / nullif(sum(timed_answers), 0) as response_ms
from hourly_answers
group by day, bidder, slot, site, country, device
order by slot, bidder, site, country, device

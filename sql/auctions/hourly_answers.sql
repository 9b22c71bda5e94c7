-- How each bidder answered, by hour, slot and audience. A bidder has one answer in an auction: a bid
-- goes before a timeout, that before an error, and that before no bid. In a plain log, a row with a
-- bidder is that bidder's answer.
with lines as (
    select
        auction_id, slot, ts, site, country, device, bid,
        unnest(string_split(
            coalesce(answers, case when keys is null then 'no_bid' || chr(9) || chr(9) || bidder end),
            chr(10)
        )) as line,
        keys is null as is_plain
    from day_rows
    where log_detail = 'all_bids' and (answers is not null or keys is null and bidder is not null)
),

answered as (
    select
        parts[3] as bidder,
        slot,
        min(ts) as ts,
        site,
        country,
        device,
        min(if(is_plain and bid is not null, 1, list_position(['bid', 'timeout', 'error', 'no_bid'], parts[1])))
            as answer,
        min(try_cast(parts[2] as uinteger)) as milliseconds
    from (select *, string_split(line, chr(9)) as parts from lines)
    where len(parts) >= 3
    group by auction_id, slot, site, country, device, parts[3]
)

select
    getvariable('day') as day,
    hour(local_time(ts)) as hour,
    bidder,
    slot,
    site,
    country,
    device,
    count(*) as requests,
    count(*) filter (answer = 1) as bids,
    count(*) filter (answer = 4) as no_bids,
    count(*) filter (answer = 2) as timeouts,
    count(*) filter (answer = 3) as errors,
    count(milliseconds) filter (answer in (1, 4)) as timed_answers,
    sum(milliseconds) filter (answer in (1, 4)) / timed_answers as response_ms
from answered
where answer is not null
group by hour, bidder, slot, site, country, device
order by slot, bidder, hour, site, country, device

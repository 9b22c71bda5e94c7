-- How each bidder answered, by hour, slot and audience. Of its lines in an auction, the answer with
-- the lowest number counts. One that was still awaited at the end has timed out, and a line that is
-- only `timed` gives no answer. In a plain log, each row with a bidder is that bidder's answer.
with stated as materialized (
    select
        hour(local_time(ts)) as hour, slot, site, country, device,
        hash(hour, slot, site, country, device) as cell,
        hash(auction_id, slot) as auction,
        case
            when keys is not null then answers
            when bid is not null then concat_ws(chr(10), answers, e'bid\t\t' || bidder)
            else coalesce(answers, e'no_bid\t\t' || bidder)
        end as lines
    from day_rows
    where log_detail = 'all_bids' and (answers is not null or keys is null and bidder is not null)
),

answered as (
    select
        min(cell) as cell,
        parts[3] as bidder,
        min(case parts[1]
            when 'bid' then 1 when 'no_bid' then 4 when 'awaited' then 5 when 'timeout' then 2
            when 'error' then 3
        end) as answer,
        min(case when parts[2] <> '' then try_cast(parts[2] as uinteger) end) as milliseconds
    from (
        select cell, auction, string_split(unnest(string_split(ltrim(lines, chr(10)), chr(10))), chr(9)) as parts
        from stated
    )
    group by auction, parts[3]
),

counted as (
    select
        cell,
        bidder,
        count(*) as requests,
        count(*) filter (answer = 1) as bids,
        count(*) filter (answer = 4) as no_bids,
        count(*) filter (answer in (2, 5)) as timeouts,
        count(*) filter (answer = 3) as errors,
        count(milliseconds) filter (answer in (1, 4)) as timed_answers,
        sum(milliseconds) filter (answer in (1, 4)) / nullif(timed_answers, 0) as response_ms
    from answered
    where answer is not null
    group by cell, bidder
    -- Of an aggregate, or DuckDB would move it down and split each line twice.
    having min(bidder) <> ''
)

select getvariable('day') as day, *
from counted
join (select distinct cell, hour, slot, site, country, device from stated) using (cell)
order by slot, bidder, hour, site, country, device

-- How many copies of each row a file must give up, because an earlier file has them too.
-- Equal rows within one file are different events. So may be equal rows without ids in two files,
-- say from two servers: they count once only if the files agree on the time that both cover.
create or replace table surplus as
with spans as (
    select
        part,
        min(ts) as first_ts,
        max(ts) as last_ts,
        row_number() over (order by min(ts), max(ts), sum(row_hash(overlapping))) as rank
    from overlapping
    group by part
),

hashed as not materialized (
    select rank, row_hash(overlapping) as content, ts, auction_id is not null as has_id
    from overlapping
    join reach using (part)
    join spans using (part)
    where ts between reach.first_ts and reach.last_ts
),

counts as materialized (
    select rank, content, ts, has_id, count(*) as copies
    from hashed
    semi join repeated using (content, ts)
    group by rank, content, ts, has_id
),

matches as materialized (
    select
        earlier.rank as earlier_rank, later.rank, content, ts, later.has_id,
        least(earlier.copies, later.copies) as copies
    from counts as earlier
    join counts as later using (content, ts)
    where earlier.rank < later.rank
),

pairs as (
    select
        earlier_rank,
        matches.rank,
        sum(copies) as matched,
        greatest(a.first_ts, b.first_ts) as first_ts,
        least(a.last_ts, b.last_ts) as last_ts
    from matches
    join spans as a on a.rank = earlier_rank
    join spans as b on b.rank = matches.rank
    where not has_id
    group by all
),

agreeing as (
    select earlier_rank, pairs.rank
    from pairs
    join hashed on hashed.rank = pairs.rank and ts between first_ts and last_ts and not has_id
    group by earlier_rank, pairs.rank, matched
    having matched >= 0.9 * count(*)
)

select part, content, ts, max(copies) as copies
from matches
join spans using (rank)
where has_id or (earlier_rank, rank) in (select (earlier_rank, rank) from agreeing)
group by part, content, ts

-- The unreadable rows of a file that was read with care. One without a time counts against the day
-- of a readable row shortly above it, else the file's first day.
insert into rejected
with numbered as not materialized (
    select coalesce(line, file_row_number + 1 + $lines_above) as line, day, reason, text
    from read_parquet($path, file_row_number = true, hive_partitioning = false)
),

-- Sorting every row would be slow, and the start of each day's run of lines is close enough.
landmarks as (
    select min(line) as line, day from numbered where reason is null group by day, line // 1000
),

nearest as (
    select line, min(day) as day from landmarks group by line
)

select
    $file::varchar as file,
    rejected.line,
    reason,
    text,
    coalesce(rejected.day, nearest.day, (select min(day) from landmarks)) as log_day
from (from numbered where reason <> '') as rejected
asof left join nearest on rejected.line >= nearest.line
order by rejected.line, reason, text

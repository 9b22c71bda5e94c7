-- A file's unreadable rows, numbered among its lines that are not blank. One without a time
-- counts against the day of the nearest dated row above it, else the file's first day.
-- Numbering takes one thread, so this is a second pass, made only if there are such rows.
with numbered as (
    select
        day,
        reason,
        text,
        line_breaks,
        row_number() over () as record,
        sum(line_breaks) over (rows unbounded preceding) - line_breaks as breaks_above,
        last_value(day ignore nulls) over (rows unbounded preceding) as nearest_day
    from typed_rows
)

select
    (record + breaks_above)::bigint as position,
    reason,
    text,
    line_breaks,
    coalesce(nearest_day, $first_day::date) as log_day
from numbered
where reason is not null
order by record

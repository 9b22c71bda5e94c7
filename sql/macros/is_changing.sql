-- Whether ids that stand for one place change with each request: there are many, each short-lived.
-- An aggregate over the ids, with the rows and the first and last time of each.
create macro is_changing(sightings, first_ts, last_ts) as
    count(*) >= 5
    and 10 * weighted_avg(epoch(last_ts) - epoch(first_ts), sightings)
        < epoch(max(last_ts)) - epoch(min(first_ts))

-- How many unreadable rows count against each day.
select log_day, count(*) from rejected group by log_day

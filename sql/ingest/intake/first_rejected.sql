-- The first unreadable row that counts against a day.
select file, line, reason from rejected_rows where log_day = $day order by file, line limit 1

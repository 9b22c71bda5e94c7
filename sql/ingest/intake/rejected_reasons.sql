-- The commonest reasons for rejecting a row, each with the first row that has it.
select
    count(*) as row_count,
    reason,
    min(file) as first_file,
    arg_min(line, (file, line)) as first_line
from rejected_rows
group by reason
order by row_count desc, reason
limit 5

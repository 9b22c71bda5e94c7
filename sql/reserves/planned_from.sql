-- A summary's rows that the planner is given: the window, and all days of the busiest slots.
select *
from query_table($table)
where day > getvariable('day') - $days or slot in (select unnest($busy::varchar[]))

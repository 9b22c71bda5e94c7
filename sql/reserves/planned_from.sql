-- A summary's rows that the planner is given: the window, and all days of the busiest slots.
-- They stay in the order that they were written, since a sum's last digits depend on it.
select * exclude (place)
from (select *, row_number() over () as place from query_table($table))
where day > getvariable('day') - $days or slot in (select unnest($busy::varchar[]))
order by place

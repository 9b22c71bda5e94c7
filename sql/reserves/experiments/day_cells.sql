-- The day's arms, on the slots whose control had the own floors: no stand-in, and no random skip
-- that lacked them.
select cells.*
from query_table($table) as cells
join floor_standings using (slot, day)
where role is not null and is_known and lacking_fields is null
qualify own_floor = 0 or bool_or(role = 'control' and high_floor > 0) over (partition by slot)
order by slot, hour, arm

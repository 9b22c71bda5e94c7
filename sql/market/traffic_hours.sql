-- The auctions of all slots in each hour.
select day, hour, sum(supply) as supply
from slot_hours
group by day, hour
order by hour

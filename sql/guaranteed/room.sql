-- What may be booked of each slot and delivery day: the deliverable supply less the contracts' take.
select slot, delivery_day, greatest(deliverable - coalesce(impressions, 0), 0) as impressions
from supply_forecasts
left join slot_commitments using (slot, delivery_day)

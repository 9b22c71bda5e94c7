-- The window's hours of the listed markets, each a slot or a segment of one.
with hours as (
    select slot, 'all' as segment, day, hour, supply, xi, phi, psi, pi from slot_hours
    union all
    select slot, segment, day, hour, supply, xi, phi, psi, pi from segment_hours
)

select market, day, hour, hours.supply, xi, phi, psi, if(has_top_bids, pi, null) as pi
from hours
join markets using (slot, segment)
order by market, day, hour

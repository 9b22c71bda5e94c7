-- `slot_names` for a day on which every slot keeps its logged name and has no other key.
select
    slot as logged_as,
    null::varchar as keys,
    1 as sightings,
    null::timestamp as first_ts,
    null::timestamp as last_ts,
    list({site: site, is_app: list_contains(getvariable('apps')::varchar[], site)}) as sites,
    slot
from (select distinct slot, site from auctions)
group by slot

-- Each key of each slot. Keys that change with each request are one row without a key.
with offered as (
    select
        slot,
        keys ->> 'log' as log,
        sightings,
        first_ts,
        last_ts,
        sites,
        logged_as,
        keys ->> 'ad_unit_code' as ad_unit_code,
        keys ->> 'gpid' as gpid,
        keys ->> 'gpt_slot' as gpt_slot,
        keys ->> 'tagid' as tagid,
        keys ->> 'pbadslot' as pbadslot,
        keys ->> 'stored_request' as stored_request,
        keys ->> 'ad_unit_id' as ad_unit_id,
        coalesce(gpid, tagid, pbadslot, stored_request) as server_key
    from slot_names
),

ids as (
    select
        slot, kind, key, log, sum(sightings) as sightings, min(first_ts) as first_ts,
        max(last_ts) as last_ts, flatten(list(sites)) as sites
    from offered
    unpivot (key for kind in (
        logged_as, ad_unit_code, gpid, gpt_slot, tagid, pbadslot, stored_request, ad_unit_id,
        server_key
    ))
    group by slot, kind, key, log
),

kinds as (
    select slot, kind, is_changing(sightings, first_ts, last_ts) as is_unsteady
    from ids
    group by slot, kind
)

select distinct
    getvariable('day') as day, slot, kind, if(is_unsteady, null, key) as key, log, place.site,
    case when place.site is not null then place.is_app is true end as is_app
from (select *, unnest(sites) as place from ids)
join kinds using (slot, kind)
order by all

-- The slot for each name and set of keys in the day's logs: the chosen key, else the logged name,
-- and then the user's name for that. An id that changes with each request gives way to a steady one.
create or replace table slot_names as
with seen as (
    select
        logged_as, keys, sum(sightings)::bigint as sightings, min(first_ts) as first_ts,
        max(last_ts) as last_ts, list({site: site, is_app: is_app}) as sites
    from (
        select
            slot as logged_as, keys, site, is_app, count(*) as sightings, min(ts) as first_ts,
            max(ts) as last_ts
        from distinct_rows
        where outcome is null or outcome not in ('win', 'reuse')
        group by all
    )
    group by logged_as, keys
),

chosen as (
    select
        *,
        coalesce(
            keys ->> getvariable('slot_key'),
            case when getvariable('is_named_by_gpt_slot') and (keys ->> 'log') = 'prebid_js'
                then keys ->> 'gpt_slot'
            end,
            logged_as
        ) as name,
        -- Prebid.js appends the ad unit code to a gpid or pbadslot that two units share.
        list_filter(
            [
                keys ->> 'gpt_slot', split_part(keys ->> 'gpid', '#', 1), keys ->> 'tagid',
                split_part(keys ->> 'pbadslot', '#', 1), keys ->> 'stored_request',
                case when (keys ->> 'log') <> 'gam' then id_stem(logged_as) end
            ],
            lambda other: other <> name
        )[1] as place
    from seen
),

ids as (
    select place, sum(sightings) as sightings, min(first_ts) as first_ts, max(last_ts) as last_ts
    from chosen
    where place is not null
    group by place, name
),

changing as (
    select place from ids group by place having is_changing(sightings, first_ts, last_ts)
),

steady as (
    select chosen.* replace (coalesce(changing.place, name) as name)
    from chosen
    left join changing using (place)
),

renames as (
    select
        unnest(getvariable('old_names')::varchar[]) as old_name,
        unnest(getvariable('new_names')::varchar[]) as new_name,
        generate_subscripts(getvariable('old_names')::varchar[], 1) as position
),

patterns as (
    select
        list(replace(regexp_escape(old_name), '\*', '.*') order by position) as expressions,
        list(new_name order by position) as new_names
    from renames
    where contains(old_name, '*')
)

select
    logged_as,
    keys,
    sightings,
    first_ts,
    last_ts,
    sites,
    coalesce(
        by_name.new_name,
        by_log.new_name,
        new_names[list_position(
            list_transform(expressions, lambda pattern: regexp_full_match(name, pattern)), true
        )],
        name
    ) as slot
from steady
cross join patterns
left join renames as by_name on by_name.old_name = name
left join renames as by_log on by_log.old_name = logged_as

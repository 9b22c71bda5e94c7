-- The first moment of a day in a zone, in UTC. Where midnight comes twice, DuckDB gives the second.
with moments as (
    select timezone('UTC', timezone($zone, $day::timestamp)) - to_minutes(earlier) as ts
    from (values (0), (30), (60), (120)) as steps (earlier)
)

select min(ts) from moments where timezone($zone, timezone('UTC', ts))::date >= $day

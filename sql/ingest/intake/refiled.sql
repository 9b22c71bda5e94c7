-- Stored rows under another time zone and price scale. A time that named no zone keeps its clock.
with moved as (
    select
        * replace (
            case
                when is_local then utc_time(timezone(getvariable('old_zone'), timezone('UTC', ts)))
                else ts
            end as ts,
            bid / getvariable('old_scale') * getvariable('price_scale') as bid,
            second_bid / getvariable('old_scale') * getvariable('price_scale') as second_bid,
            floor / getvariable('old_scale') * getvariable('price_scale') as floor,
            payment / getvariable('old_scale') * getvariable('price_scale') as payment
        )
    from old_rows
)

select * replace (local_time(ts)::date as day) from moved

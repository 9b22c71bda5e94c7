-- Log rows with every price in the configured currency. The lists hold the foreign ones.
with rated as (
    select
        *,
        coalesce(getvariable('rates')[list_position(getvariable('currencies'), currency)], 1)
            as rate,
        coalesce(
            getvariable('rates')[list_position(getvariable('currencies'), floor_currency)], 1
        ) as floor_rate
    from unconverted
)

select
    * exclude (rate, floor_rate) replace (
        bid * rate as bid,
        second_bid * rate as second_bid,
        payment * rate as payment,
        floor * floor_rate as floor
    )
from rated

-- Of a row's currency, which is the configured one unless stated.
create macro units_to_the_dollar(currency) as
    case
        when currency is null or currency = '$' then getvariable('own_units')
        else coalesce(getvariable('units')[list_position(getvariable('unit_names'), currency)], 1)
    end

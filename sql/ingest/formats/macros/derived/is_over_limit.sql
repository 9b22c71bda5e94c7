-- Whether a price is beyond belief. The first test spares most rows the look-up of their currency.
create macro is_over_limit(price, currency) as
    case
        when price > getvariable('most_dollars') then price > greatest(
            getvariable('most_dollars') * units_to_the_dollar(currency), getvariable('most_anyway')
        )
    end

-- The currency written in a price, if any. Signs that several currencies share stay signs.
create macro currency_sign(text) as
    case
        when try_cast(replace(text, ',', '.') as double) is null and text is not null then
            list_transform(
                [nullif(money_parts(text).before || money_parts(text).after, '')],
                lambda sign: coalesce(
                    map {
                        '€': 'EUR', '£': 'GBP', '₹': 'INR', '₩': 'KRW', '₽': 'RUB', '₺': 'TRY',
                        'zł': 'PLN', 'Kč': 'CZK', 'US$': 'USD', 'R$': 'BRL', 'A$': 'AUD',
                        'AU$': 'AUD', 'C$': 'CAD', 'CA$': 'CAD', 'kr.': 'kr'
                    }[sign],
                    sign
                )
            )[1]
    end

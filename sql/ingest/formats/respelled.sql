-- `records` with their times in ISO 8601 and their prices as bare numbers, however they were spelled.
with trimmed as (
    select
        * replace (
            filled("timestamp") as "timestamp",
            filled(bid) as bid,
            filled(second_bid) as second_bid,
            filled(bid_count) as bid_count,
            filled(floor) as floor,
            filled(payment) as payment
        )
    from records
),

signed as (
    select
        *,
        currency_sign(bid) as bid_sign,
        currency_sign(second_bid) as second_sign,
        currency_sign(payment) as payment_sign,
        currency_sign(floor) as floor_sign,
        case
            when parse_time("timestamp", is_zoneless("timestamp"))
                between '1999-12-31' and '2100-01-02' then null
            -- A spreadsheet's count of days.
            when regexp_full_match("timestamp", '[3-7]\d{4}[.,]\d+') then (
                timestamp '1899-12-30'
                + to_milliseconds((replace("timestamp", ',', '.')::double * 86400000)::bigint)
            )::varchar
            else regexp_replace(
                regexp_replace(
                    upper("timestamp"),
                    '^(20\d\d)(\d\d)(\d\d)[T _]?(\d\d)(\d\d)(\d\d)\.?(\d*)',
                    '\1-\2-\3 \4:\5:\6.\70'
                ),
                '^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? | AT\b| \(.*\)$',
                '',
                'g'
            )
        end as odd_time
    from trimmed
),

cut as (
    select
        *,
        regexp_extract(
            odd_time,
            '^(.+?)(?:[T:_ ,-]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?[\s\x{202f}]?([AP]M)? ?(.*))?$',
            ['date', 'hours', 'minutes', 'seconds', 'fraction', 'half', 'zone']
        ) as t,
        regexp_replace(t['date'], '(?:ST|ND|RD|TH)?[ ,./-]+', ' ', 'g') as words
    from signed
),

dated as (
    select
        *,
        try_strptime(words, ['%d %m %y', '%d %m %Y']) as day_first,
        try_strptime(words, ['%m %d %y', '%m %d %Y']) as month_first,
        case
            when odd_time is null then null
            when regexp_matches(words, '^\d{4}')
                then try_strptime(words, ['%Y %m %d', '%Y%m%d', '%Y %b %d'])
            when regexp_matches(words, '[A-Z]') then try_strptime(
                replace(words, 'AUGU ', 'AUG '),
                ['%d %b %y', '%d %b %Y', '%d %B %Y', '%b %d %y', '%b %d %Y', '%B %d %Y']
            )
            -- In 26-01-05 the year may come first or last.
            when regexp_full_match(t.date, '\d\d-\d\d-\d\d') and getvariable('date_order_set') = ''
                then null
            when contains(t.date, '.') or getvariable('date_order') = 'day_first' then day_first
            when getvariable('date_order') = 'month_first' then month_first
            when day_first is null or month_first is null or day_first = month_first
                then coalesce(day_first, month_first)
        end::date as calendar_day
    from cut
)

select
    * exclude (
        bid_sign, second_sign, payment_sign, floor_sign, odd_time, t, words, day_first,
        month_first, calendar_day
    ) replace (
        case
            when calendar_day is null then "timestamp"
            when t.hours = '' then calendar_day::varchar
            else concat(
                calendar_day, ' ',
                case t.half
                    when '' then try_cast(t.hours as integer)
                    else try_cast(t.hours as integer) % 12 + 12 * (t.half = 'PM')::integer
                end,
                ':', t.minutes, ':', lpad(t.seconds, 2, '0'), '.', t.fraction, '0',
                case
                    when t.zone in ('UTC', 'GMT') then 'Z'
                    when regexp_matches(t.zone, '^(UTC|GMT)?[+-]') then ltrim(t.zone, 'UTCGM')
                    when t.zone in ('', 'Z') then t.zone
                    else ' ' || t.zone
                end
            )
        end as "timestamp",
        respelled_number(bid) as bid,
        respelled_number(second_bid) as second_bid,
        respelled_number(bid_count) as bid_count,
        respelled_number(floor) as floor,
        respelled_number(payment) as payment,
        coalesce(filled(currency), bid_sign, payment_sign, second_sign) as currency,
        coalesce(filled(floor_currency), case when length(floor_sign) = 3 then floor_sign end,
            filled(currency), floor_sign) as floor_currency,
        case
            when defect is not null then defect
            when bid_sign <> payment_sign or bid_sign <> second_sign
                or length(bid_sign) = 3 and bid_sign <> upper(filled(currency))
                then 'its prices are in different currencies'
        end as defect
    )
from dated

-- What the first records prove about the order of dates and the decimal mark, with an example of
-- a value that needs each. The patterns are slow, so they see each distinct value once.
with sample as materialized (
    select "timestamp", bid, second_bid, floor, payment from records where defect is null limit $rows
),

dates as (
    select distinct
        regexp_extract("timestamp", '^ *((\d\d?)[/-](\d\d?)[/-]\d\d+)', ['text', 'one', 'two']) as d
    from sample
),

date_habits as (
    select
        count(*) filter (try_cast(d.one as integer) > 12 and try_cast(d.two as integer) <= 12) as day_first,
        count(*) filter (try_cast(d.two as integer) > 12 and try_cast(d.one as integer) <= 12) as month_first,
        min(d.text) filter (
            greatest(try_cast(d.one as integer), try_cast(d.two as integer)) <= 12 and try_cast(d.one as integer) <> try_cast(d.two as integer)
        ) as unclear_date
    from (from dates where d.text <> '')
),

prices as (
    select money_parts(text).digits as digits
    from (select distinct unnest([bid, second_bid, floor, payment]) as text from sample)
),

price_habits as (
    select
        count(*) filter (fits_mark(digits, '.') and not fits_mark(digits, ',')) as points,
        count(*) filter (fits_mark(digits, ',') and not fits_mark(digits, '.')) as commas,
        min(digits) filter (
            contains(digits, ',') and fits_mark(digits, '.') and fits_mark(digits, ',')
        ) as unclear_price
    from prices
)

select (select count(*) from sample) as seen, * from date_habits, price_habits

-- Each site's day, and its verdict so far. The richest come first.
with paid as (
    select site, count(*) as auctions, avg(is_sold::integer) as fill_rate, sum(payment) / 1000 as revenue
    from auctions
    group by site
)

select
    paid.*, verdict, uplift, uplift_low, uplift_high,
    unconfirmed > 0 and not is_page as is_unconfirmed
from paid
left join verdicts_by_site using (site)
qualify count(site) over () > 1
order by paid.revenue desc, site
limit 50

-- How many notices of a win have no auction in the day's logs.
select count(*)
from (
    select bool_or(outcome = 'win') as is_won, bool_and(outcome in ('win', 'reuse') is true) as is_alone
    from distinct_rows
    group by hash(auction_id, slot)
)
where is_won and is_alone

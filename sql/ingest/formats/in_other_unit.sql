-- Whether a file has prices over the limit because nearly all of its prices are too high for CPM.
select coalesce(
    bool_or(starts_with(reason, 'a price is over')) and avg(
        (greatest(bid, payment) > $most_usual * units_to_the_dollar(currency))::integer
    ) filter (greatest(bid, payment) > 0) >= 0.9,
    false
)
from (
    (select null::double as payment limit 0)
    union all by name
    from read_parquet($path, hive_partitioning = false)
)

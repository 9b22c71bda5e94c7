-- How many of a file's typed rows each day has.
select day, count(*)
from read_parquet($path, hive_partitioning = false)
where day is not null
group by day

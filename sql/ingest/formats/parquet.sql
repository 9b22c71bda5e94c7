-- A Parquet log, with its own columns.
select * from read_parquet(getvariable('path'), hive_partitioning = false)

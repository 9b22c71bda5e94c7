-- How many of a file's typed rows have each remark, and whether those are left out.
select remark, count(*), bool_or(day is null)
from read_parquet($path, hive_partitioning = false)
where remark is not null
group by remark
order by remark

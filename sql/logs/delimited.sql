-- Every record of a delimited file as text, in columns c0, c1, ... and one spare column.
-- A missing field is null and an empty one is '', so that short and long records can be told.
select *
from read_csv(
    getvariable('path'),
    columns = getvariable('columns'),
    delim = getvariable('delimiter'),
    quote = getvariable('quote'),
    escape = getvariable('quote'),
    skip = getvariable('skip'),
    parallel = getvariable('is_parallel'),
    header = false,
    auto_detect = false,
    compression = 'none',
    hive_partitioning = false,
    strict_mode = false,
    null_padding = true,
    nullstr = chr(1)
)

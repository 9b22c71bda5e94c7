-- Every record of a well-formed delimited file as text, in columns c0, c1, ...
select *, null::bigint as line, null::varchar as defect
from read_csv(
    getvariable('path'),
    columns = getvariable('columns'),
    delim = getvariable('delimiter'),
    quote = getvariable('quote'),
    escape = getvariable('quote'),
    skip = getvariable('skip'),
    max_line_size = getvariable('max_line'),
    buffer_size = getvariable('buffer'),
    new_line = '\n',
    header = false,
    auto_detect = false,
    compression = 'none',
    hive_partitioning = false,
    strict_mode = true
)

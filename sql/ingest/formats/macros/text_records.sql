-- The records of the tidy text file that the variables name.
create macro text_records(names, separator, quote_mark) as table
from read_csv(
    getvariable('path'),
    columns = names,
    delim = separator,
    quote = quote_mark,
    escape = quote_mark,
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

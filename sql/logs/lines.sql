-- Every line of a tidy text file, in order; null for an empty one. Tidy text has no chr(1).
select text
from read_csv(
    getvariable('path'),
    columns = {'text': 'varchar'},
    delim = chr(1),
    quote = '',
    escape = '',
    skip = getvariable('skip'),
    max_line_size = getvariable('max_line'),
    buffer_size = getvariable('buffer'),
    new_line = '\n',
    header = false,
    auto_detect = false,
    compression = 'none',
    hive_partitioning = false
)

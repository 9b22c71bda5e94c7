-- The numbers of a text file's empty lines, which the reader of records passes over.
select ordinality as line
from read_csv(
    getvariable('path'),
    columns = {'text': 'varchar'},
    delim = chr(1),
    quote = '',
    escape = '',
    header = false,
    auto_detect = false,
    compression = 'none',
    hive_partitioning = false,
    strict_mode = false
) with ordinality
where text is null
order by line

-- The records of a JSON array, or of indented objects, each as if it were a line.
select json::varchar as text
from read_json_objects(
    getvariable('path'),
    format = getvariable('json_format'),
    maximum_object_size = getvariable('max_line'),
    compression = 'uncompressed',
    hive_partitioning = false
)

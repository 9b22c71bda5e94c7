-- Write log rows into a file for each day.
copy (
    select columns(lambda name: list_contains(getvariable('kept'), name)) from undivided
) to $folder (
    format parquet,
    partition_by (day),
    write_partition_columns true,
    dictionary_size_limit 1024,
    write_bloom_filter false,
    return_stats true
)

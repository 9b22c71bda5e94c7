-- Write a file's rows in their order, with only the columns that it has.
-- Ids and times never fit a dictionary, and a small limit finds that out early.
copy (
    select columns(lambda name: list_contains(getvariable('kept'), name)) from typed_rows
) to $target (format parquet, dictionary_size_limit 1024, write_bloom_filter false)

-- Write a file's rows into a folder for each day and part. Unreadable rows are only counted.
copy (
    select
        * exclude (part, reason, text, line_breaks),
        case when reason is null then day end as folder_day,
        case when reason is null then part else 'rejected' end as folder_part
    from typed_rows
) to $folder (format parquet, partition_by (folder_day, folder_part), return_stats true)

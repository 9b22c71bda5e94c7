-- The old rows from before the start of a path's new content.
select * from old_rows where ts < getvariable('start')

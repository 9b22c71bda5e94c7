-- The day of most of a file's first rows.
select mode(day) from (select day from typed_rows limit 2000)

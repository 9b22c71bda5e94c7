-- The rows of files that overlap, each counted once.
with hashed as not materialized (
    select *, row_hash(overlapping) as content from overlapping
)

select * exclude (content) from hashed anti join surplus using (part, content, ts)

union all

select * exclude (content, copies)
from hashed
join surplus using (part, content, ts)
qualify row_number() over (partition by part, content, ts) > copies

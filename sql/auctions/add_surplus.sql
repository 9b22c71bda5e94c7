-- Give up the rows of `twice` too.
create or replace table surplus as
select part, content, ts, max(copies) as copies
from (from surplus union all by name from twice)
group by part, content, ts

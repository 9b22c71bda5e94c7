-- The keys that a file's JSON records have at their top level.
select distinct unnest(json_keys(document)) as name from documents order by name limit $most

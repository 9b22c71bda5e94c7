-- The stored builds, each with the log files of all its sets. They are listed only when asked for.
select
    * replace (
        (
            select to_json(coalesce(list(distinct digest order by digest), []))::varchar
            from (
                select unnest(from_json(digests, '["varchar"]')) as digest
                from (select unnest(from_json(sources, '["varchar"]')) as key)
                join ledger.source_sets using (key)
            )
        ) as sources
    )
from ledger.builds

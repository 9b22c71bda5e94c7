-- yyyyMMddHHmmssSSS as ISO 8601. Anything else is left as it is.
create macro compact_time(text) as coalesce(try_strptime(text, '%Y%m%d%H%M%S%g')::varchar, text)

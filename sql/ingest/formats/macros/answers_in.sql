-- Some lines of `answers` as one text, which can be appended to others.
create macro answers_in(lines) as chr(10) || list_aggr(lines, 'string_agg', chr(10))

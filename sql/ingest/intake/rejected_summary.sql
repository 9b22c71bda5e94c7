-- How many rows of a file are unreadable, the first with its reason, and the last.
select count(*), min(line), arg_min(reason, (line, reason)), max(line)
from rejected
where file = $file

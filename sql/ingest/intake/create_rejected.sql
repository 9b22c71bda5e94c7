-- The unreadable rows of a file, or of all members of an archive.
create table rejected (file varchar, line bigint, reason varchar, text varchar, log_day date)

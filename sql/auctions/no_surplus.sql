-- `surplus` before any row is found in two files.
create or replace table surplus (part varchar, content ubigint, ts timestamp, copies bigint)

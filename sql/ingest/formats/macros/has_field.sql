-- Whether the file has a field. It is a constant, so DuckDB drops the work for one that is absent.
create macro has_field(name) as list_contains(getvariable('kept'), name)

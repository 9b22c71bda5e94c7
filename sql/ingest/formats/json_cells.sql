-- The values of flat JSON records, as text.
select line, defect, json_extract_string(document, getvariable('pointers')) as cells from documents

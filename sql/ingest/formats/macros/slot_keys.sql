-- Keys as JSON, each from the first of two `keys_of` that has it. Joining text is several times as
-- quick as patching objects.
create macro slot_keys(log, code, first, second) as concat(
    '{"log":"', log, '"',
    ',"ad_unit_code":' || to_json(nullif(code, '')),
    ',"gpid":' || to_json(coalesce(first.gpid, second.gpid)),
    ',"gpt_slot":' || to_json(coalesce(first.gpt_slot, second.gpt_slot)),
    ',"tagid":' || to_json(coalesce(first.tagid, second.tagid)),
    ',"pbadslot":' || to_json(coalesce(first.pbadslot, second.pbadslot)),
    ',"stored_request":' || to_json(coalesce(first.stored_request, second.stored_request)),
    '}'
)

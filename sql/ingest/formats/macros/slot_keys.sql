-- The keys of an OpenRTB impression, or of a Prebid.js ad unit with its `ortb2Imp`, as JSON.
create macro slot_keys(log, code, imp) as
    json_merge_patch('{}', json_object(
        'log', log,
        'ad_unit_code', nullif(code, ''),
        'gpid', nullif(imp.ext.gpid, ''),
        'gpt_slot', if(imp.ext.data.adserver.name = 'gam', nullif(imp.ext.data.adserver.adslot, ''), null),
        'tagid', nullif(imp.tagid, ''),
        'pbadslot', nullif(imp.ext.data.pbadslot, ''),
        'stored_request', nullif(imp.ext.prebid.storedrequest.id, '')
    ))::varchar

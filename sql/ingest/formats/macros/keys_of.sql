-- The keys of an OpenRTB impression, or of a Prebid.js ad unit's `ortb2Imp`.
create macro keys_of(imp) as {
    gpid: nullif(imp.ext.gpid, ''),
    gpt_slot: if(imp.ext.data.adserver.name = 'gam', nullif(imp.ext.data.adserver.adslot, ''), null),
    tagid: nullif(imp.tagid, ''),
    pbadslot: nullif(imp.ext.data.pbadslot, ''),
    stored_request: nullif(imp.ext.prebid.storedrequest.id, '')
}

-- The fields of a Prebid.js event that are read, for `json_transform`.
create macro prebid_event() as
    replace(replace(replace(replace(
        '{
            "timestamp": "varchar", "auctionEnd": "varchar", "auctionStatus": "varchar",
            "adUnitCodes": ["varchar"],
            "adUnits": [{"code": "varchar", UNIT, "bids": [{FLOORS}]}],
            "bidderRequests": [{
                "bids": [{"adUnitCode": "varchar", "bidder": "varchar", UNIT, FLOORS}],
                "refererInfo": {"topmostLocation": "varchar", "domain": "varchar"},
                "ortb2": {
                    "device": {"devicetype": "varchar", "geo": {"country": "varchar"}},
                    "site": {"domain": "varchar"}, "app": {"bundle": "varchar"}
                }
            }],
            "noBids": [{"adUnitCode": "varchar", "bidder": "varchar", FLOORS}],
            "bidsReceived": [{BID}], "bidsRejected": [{BID}], BID
        }',
        'UNIT',
        '"sizes": "varchar",
        "mediaTypes": {
            "banner": {"sizes": "varchar"},
            "video": {"playerSize": "varchar", "context": "varchar"},
            "native": {"type": "varchar"}, "audio": {"context": "varchar"}
        },
        "ortb2Imp": {"tagid": "varchar", "ext": KEYS}'
        ),
        'KEYS',
        '{
            "gpid": "varchar", "prebid": {"storedrequest": {"id": "varchar"}},
            "data": {"pbadslot": "varchar", "adserver": {"name": "varchar", "adslot": "varchar"}}
        }'
        ),
        'BID',
        '"auctionId": "varchar", "latestTargetedAuctionId": "varchar",
        "adUnitCode": "varchar", "bidder": "varchar", "bidderCode": "varchar",
        "cpm": "varchar", "currency": "varchar", "originalCpm": "varchar",
        "originalCurrency": "varchar", "status": "varchar", "rejectionReason": "varchar",
        "width": "varchar", "height": "varchar", "size": "varchar", "mediaType": "varchar",
        "dealId": "varchar", "responseTimestamp": "varchar", "requestTimestamp": "varchar",
        "adapterCode": "varchar", "timeToRespond": "varchar", "netRevenue": "boolean",
        FLOORS'
        ),
        'FLOORS',
        '"floorData": {
            "skipped": "boolean", "skippedReason": "varchar", "location": "varchar",
            "modelVersion": "varchar", "floorValue": "varchar", "floorRule": "varchar",
            "floorCurrency": "varchar", "cpmAfterAdjustments": "varchar",
            "enforcements": {"enforceJS": "boolean", "floorDeals": "boolean"},
            "matchedFields": {"country": "varchar", "deviceType": "varchar"}
        }'
    )

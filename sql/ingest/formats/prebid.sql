-- A row for each bid of each `auctionEnd` event, and one for each ad unit that had none.
with payloads as (
    select
        line,
        defect,
        json_extract(document, ['eventType', 'args', 'timestamp']) as envelope,
        document
    from documents
),

events as (
    select
        line,
        defect,
        envelope[1] ->> '$' as event_type,
        envelope[3] ->> '$' as logged_at,
        json_transform(
            coalesce(envelope[2]::varchar, document),
            replace(
                '{
                    "auctionId": "varchar", "timestamp": "varchar", "auctionEnd": "varchar",
                    "auctionStatus": "varchar", "adUnitCodes": ["varchar"],
                    "adUnits": [{
                        "code": "varchar", "sizes": "varchar",
                        "mediaTypes": {"banner": {"sizes": "varchar"}}, "bids": [BID]
                    }],
                    "bidderRequests": [{
                        "bids": [BID],
                        "ortb2": {"device": {"devicetype": "varchar", "geo": {"country": "varchar"}}}
                    }],
                    "noBids": [BID], "bidsReceived": [BID], "bidsRejected": [BID]
                }',
                'BID',
                '{
                    "adUnitCode": "varchar", "bidder": "varchar", "bidderCode": "varchar",
                    "cpm": "varchar", "currency": "varchar", "originalCpm": "varchar",
                    "originalCurrency": "varchar", "status": "varchar",
                    "rejectionReason": "varchar",
                    "floorData": {
                        "skipped": "boolean", "skippedReason": "varchar", "location": "varchar",
                        "modelVersion": "varchar", "floorValue": "varchar",
                        "floorCurrency": "varchar", "cpmAfterAdjustments": "varchar",
                        "enforcements": {"enforceJS": "boolean"}
                    }
                }'
            )
        ) as event
    from payloads
),

-- The floors module draws its model, and whether to skip, once for the whole event.
ended as (
    select
        line,
        defect,
        coalesce(event.timestamp, event.auctionEnd, logged_at) as "timestamp",
        event,
        event.bidderRequests[1].ortb2.device as device,
        list_filter(
            list_transform(
                list_concat(
                    flatten(list_transform(event.bidderRequests, lambda request: request.bids)),
                    flatten(list_transform(event.adUnits, lambda unit: unit.bids)),
                    event.noBids, event.bidsReceived, event.bidsRejected
                ),
                lambda bid: bid.floorData
            ),
            lambda floors: floors is not null
        )[1] as floors,
        -- Old versions keep a floored bid among the received ones, with cpm 0.
        list_concat(
            list_transform(
                event.bidsReceived,
                lambda bid: {bid: bid, is_floored: bid.status is not distinct from 'bidRejected'}
            ),
            list_transform(
                list_filter(
                    event.bidsRejected,
                    lambda bid: coalesce(
                        bid.rejectionReason ilike '%floor%', bid.floorData.floorValue is not null
                    )
                ),
                lambda bid: {bid: bid, is_floored: true}
            )
        ) as offers,
        list_distinct(
            list_concat(
                event.adUnitCodes,
                list_transform(event.adUnits, lambda unit: unit.code),
                list_transform(event.bidsReceived, lambda bid: coalesce(bid.adUnitCode, ''))
            )
        ) as codes
    from events
    where defect is not null
        or event_type = 'auctionEnd'
        or event_type is null
        and event.auctionStatus is distinct from 'inProgress'
        and coalesce(len(event.bidsReceived), len(event.adUnitCodes)) is not null
),

units as (
    select
        * exclude (event, codes),
        event.auctionId as auction_id,
        event.adUnits as definitions,
        coalesce(floors.location, '') <> 'noData' and floors is not null as has_rules,
        unnest(case when len(codes) > 0 then codes when event.adUnitCodes is null then [null] end)
            as slot
    from ended
),

unit_offers as (
    select
        * exclude (offers, definitions),
        list_filter(offers, lambda offer: coalesce(offer.bid.adUnitCode, '') = slot) as offers,
        list_filter(definitions, lambda unit: unit.code = slot)[1] as unit,
        not coalesce(floors.skipped, false) as is_applied
    from units
),

bids as (
    select
        * exclude (offers),
        list_max(
            list_transform(
                list_filter(offers, lambda offer: not offer.is_floored),
                lambda offer: try_cast(offer.bid.cpm as double)
            )
        ) as best,
        unnest(case when len(offers) > 0 then offers else [null] end) as offer
    from unit_offers
),

priced as (
    select
        *,
        case
            when coalesce(try_cast(offer.bid.cpm as double) <> 0, offer.bid.cpm <> '')
                then {price: offer.bid.cpm, currency: offer.bid.currency}
            when try_cast(bid_floors.cpmAfterAdjustments as double) > 0
                then {price: bid_floors.cpmAfterAdjustments, currency: bid_floors.floorCurrency}
            when offer.is_floored and try_cast(offer.bid.originalCpm as double) > 0
                then {price: offer.bid.originalCpm, currency: offer.bid.originalCurrency}
        end as money
    from (select *, offer.bid.floorData as bid_floors from bids)
)

select
    line,
    defect,
    auction_id,
    "timestamp",
    slot,
    coalesce(offer.bid.bidderCode, offer.bid.bidder) as bidder,
    money.price as bid,
    money.currency as currency,
    case
        when is_applied and coalesce(bid_floors.enforcements.enforceJS, true)
            then bid_floors.floorValue
    end as floor,
    bid_floors.floorCurrency as floor_currency,
    has_rules and is_applied and money is null and bid_floors.floorValue is null as is_floor_hidden,
    case
        when not offer.is_floored and best > 0 and try_cast(offer.bid.cpm as double) = best
            then offer.bid.cpm
        else '0'
    end as payment,
    'first_price' as auction_type,
    case
        when has_rules and is_applied then floors.modelVersion
        when has_rules and floors.skippedReason = 'random' then 'control'
    end as arm,
    regexp_replace(
        regexp_extract(coalesce(unit.mediaTypes.banner.sizes, unit.sizes), '\d+,\d+'), ',', 'x'
    ) as size,
    device.geo.country as country,
    device_name(device.devicetype) as device
from priced

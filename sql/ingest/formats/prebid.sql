-- A row for each bid of each `auctionEnd` event, one for each ad unit that had none, and notices for
-- each `bidWon` event.
with payloads as (
    select
        line,
        defect,
        json_transform(
            document,
            '{
                "eventType": "varchar", "timestamp": "varchar", "receivedAt": "varchar",
                "received_at": "varchar", "args": ' || prebid_event() || '
            }'
        ) as envelope,
        document
    from documents
),

events as materialized (
    select
        line,
        defect,
        nullif(lower(trim(envelope.eventType)), '') as event_type,
        coalesce(envelope.receivedAt, envelope.received_at, envelope.timestamp) as received_at,
        if(envelope.args is null, json_transform(document, prebid_event()), envelope.args) as event,
        attributes_in(document) as attributes,
        json_transform(
            case event_type
                when 'bidtimeout' then json_object('bidderRequest', json_object('bids', document -> 'args'))
                when 'biddererror' then document -> 'args'
            end,
            '{
                "error": {"timedOut": "boolean"},
                "bidderRequest": {
                    "auctionId": "varchar", "bidderCode": "varchar",
                    "bids": [{"auctionId": "varchar", "bidder": "varchar"}]
                }
            }'
        ) as failure
    from payloads
),

-- `auctionEnd` lists a bidder that failed among those that did not bid. Only these events tell.
failures as (
    select failed.auctionId as auction_id, list(failed.bidder) as failed, list(answer) as failed_as
    from (
        select
            if(event_type = 'bidtimeout' or failure.error.timedOut, 'timeout', 'error') as answer,
            unnest(list_append(
                failure.bidderRequest.bids,
                {auctionId: failure.bidderRequest.auctionId, bidder: failure.bidderRequest.bidderCode}
            )) as failed
        from events
        where failure is not null
    )
    group by all
),

-- The floors module draws its model, and whether to skip, once for the whole event.
ended as not materialized (
    select
        line,
        defect,
        coalesce(event.timestamp, event.auctionEnd, received_at) as "timestamp",
        received_at,
        event,
        attributes,
        event.bidderRequests[1].ortb2.device as device,
        event.bidderRequests[1].ortb2.app.bundle as bundle,
        -- Floors are looked up by the top window's host.
        coalesce(
            bundle,
            event.bidderRequests[1].refererInfo.topmostLocation,
            event.bidderRequests[1].refererInfo.domain,
            event.bidderRequests[1].ortb2.site.domain
        ) as site,
        flatten(list_transform(event.bidderRequests, lambda request: request.bids)) as asked,
        list_transform(asked, lambda bid: bid.adUnitCode) as asked_codes,
        list_transform(asked, lambda bid: {code: bid.adUnitCode, bidder: bid.bidder}) as calls,
        list_transform(
            event.noBids,
            lambda bid: {code: bid.adUnitCode, line: answer_of(bid.bidder, 'no_bid', null)}
        ) as passes,
        list_transform(
            list_concat(event.bidsReceived, event.bidsRejected),
            lambda bid: {
                code: bid.adUnitCode,
                line: answer_of(
                    coalesce(bid.adapterCode, bid.bidderCode, bid.bidder), 'bid', bid.timeToRespond
                )
            }
        ) as replies,
        coalesce(
            asked[1].floorData,
            list_filter(
                list_concat(
                    list_transform(asked, lambda bid: bid.floorData),
                    list_transform(
                        flatten(list_transform(event.adUnits, lambda unit: unit.bids)),
                        lambda bid: bid.floorData
                    ),
                    list_transform(event.noBids, lambda bid: bid.floorData),
                    list_transform(
                        list_concat(event.bidsReceived, event.bidsRejected), lambda bid: bid.floorData
                    )
                ),
                lambda floors: floors is not null
            )[1]
        ) as floors,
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
        list_transform(offers, lambda offer: coalesce(offer.bid.adUnitCode, '')) as offer_codes,
        list_transform(offers, lambda offer: offer.bid.floorData.matchedFields) as look_ups,
        list_transform(event.adUnits, lambda unit: unit.code) as unit_codes,
        list_distinct(
            list_concat(
                event.adUnitCodes,
                unit_codes,
                list_transform(event.bidsReceived, lambda bid: coalesce(bid.adUnitCode, ''))
            )
        ) as codes
    from events
    where defect is not null
        or event_type = 'auctionend'
        or event_type is null
        and event.auctionStatus is distinct from 'inProgress'
        and coalesce(len(event.bidsReceived), len(event.adUnitCodes)) is not null
),

units as (
    select
        * exclude (event, codes, auction_id),
        event.auctionId as auction_id,
        event.adUnits as definitions,
        coalesce(floors.location, '') <> 'noData' and floors is not null as has_rules,
        not coalesce(floors.skipped, false) as is_applied,
        unnest(case when len(codes) > 0 then codes when event.adUnitCodes is null then [null] end)
            as slot
    from ended
    left join failures on auction_id = event.auctionId
),

-- By position, since a lambda over whole bids copies each of them.
unit_offers as (
    select
        * exclude (definitions, asked, calls, passes, replies, failed, failed_as),
        list_transform(list_filter(calls, lambda call: call.code = slot), lambda call: call.bidder)
            as called,
        case when list_count(called) > 0 then concat(
            if(passes is null, answers_of(called, e'\nno_bid\t\t'), answers_of(called, e'\nawaited\t\t')),
            answers_in(list_transform(
                list_filter(list_concat(replies, passes), lambda reply: reply.code = slot),
                lambda reply: reply.line
            )),
            case when failed is not null then answers_in(list_transform(
                called, lambda name: answer_of(name, failed_as[list_position(failed, name)], null)
            )) end
        ) end as answers,
        list_filter(range(1, len(offer_codes) + 1), lambda n: offer_codes[n] = slot) as own,
        definitions[list_position(unit_codes, slot)] as unit,
        asked[list_position(asked_codes, slot)] as request,
        -- What the page's own look-up gave, which only bids show.
        list_filter(
            list_concat(list_select(look_ups, own), look_ups), lambda fields: fields is not null
        )[1] as looked_up
    from units
),

bids as (
    select
        * exclude (unit, request, shapes, called, unit_keys, request_keys),
        shapes.video.context in ('instream', 'adpod') as is_instream,
        slot_keys('prebid_js', slot, unit_keys, request_keys) as keys,
        only_size(
            coalesce(shapes.banner.sizes, shapes.video.playerSize, unit.sizes, request.sizes)
        ) as unit_size,
        only_media_type(shapes.banner, shapes.video, shapes.native, shapes.audio) as unit_type,
        unnest(case when len(own) > 0 then own else [null] end) as position
    from (
        select
            *,
            coalesce(unit.mediaTypes, request.mediaTypes) as shapes,
            keys_of(unit.ortb2Imp) as unit_keys,
            keys_of(request.ortb2Imp) as request_keys
        from unit_offers
    )
),

-- An accepted bid's cpm is after adjustment, and a rejected one's is not.
priced as (
    select
        *,
        case
            when offer.is_floored and try_cast(bid_floors.cpmAfterAdjustments as double) > 0
                then {price: bid_floors.cpmAfterAdjustments, currency: bid_floors.floorCurrency}
            when coalesce(try_cast(offer.bid.cpm as double) <> 0, offer.bid.cpm <> '')
                then {price: offer.bid.cpm, currency: offer.bid.currency}
            when offer.is_floored and try_cast(offer.bid.originalCpm as double) > 0
                then {price: offer.bid.originalCpm, currency: offer.bid.originalCurrency}
        end as money,
        coalesce(offer.bid.dealId <> '', false) as is_deal
    from (select *, offer.bid.floorData as bid_floors from (select *, offers[position] as offer from bids))
),

starts as (
    select
        event.auctionId as auction_id,
        min("timestamp") as first_time,
        count(distinct "timestamp") = 1 as is_one_request
    from ended
    group by all
),

-- A cached bid keeps the id of its first auction, and names the one that it won.
notices as (
    select
        line,
        received_at,
        event as notice,
        coalesce(event.latestTargetedAuctionId, event.auctionId) as won,
        unnest(list_distinct([won, event.auctionId])) as auction_id
    from events
    where (event_type = 'bidwon' or event_type is null and event.status = 'rendered')
        and event.adUnitCode <> ''
)

select
    line,
    defect,
    auction_id,
    "timestamp",
    received_at,
    "timestamp" as item,
    slot,
    keys,
    coalesce(offer.bid.bidderCode, offer.bid.bidder) as bidder,
    money.price as bid,
    money.currency as currency,
    case
        when is_applied and coalesce(bid_floors.enforcements.enforceJS, true)
            and (not is_deal or bid_floors.enforcements.floorDeals)
            then bid_floors.floorValue
    end as floor,
    bid_floors.floorCurrency as floor_currency,
    has_rules and is_applied and (is_deal or money is null and bid_floors.floorValue is null)
        as is_floor_hidden,
    case
        when floors is null then null
        when not has_rules or floors.skippedReason = 'not_found' then 'no_data'
        when not is_applied then 'skipped'
        -- A floor without a rule is the default, where the log is whole enough to say.
        when coalesce(
            is_own_rule(bid_floors.floorRule),
            try_cast(bid_floors.floorValue as double) > 0 and bid_floors.matchedFields is null
        ) then 'matched'
        when money is not null then 'no_rule'
    end as floor_status,
    case
        when money is null then null
        when offer.is_floored then 'rejected'
        when offer.bid.status is distinct from 'rendered' then 'accepted'
        when offer.bid.latestTargetedAuctionId <> auction_id then 'reused'
        else 'won'
    end as outcome,
    case when is_deal then 'unstated' end as deal,
    offer.bid.dealId as deal_id,
    is_gross_bid(offer.bid) as is_gross,
    is_instream,
    site,
    case when bundle is not null then true end as is_app,
    case when position is not distinct from own[1] then answers end as answers,
    'first_price' as auction_type,
    case
        when has_rules and is_applied then floors.modelVersion
        when has_rules and floors.skippedReason = 'random' then skipped_arm(floors.modelVersion)
    end as arm,
    coalesce(
        size_of(offer.bid.width, offer.bid.height),
        size_of(split_part(offer.bid.size, 'x', 1), split_part(offer.bid.size, 'x', 2)),
        unit_size
    ) as size,
    coalesce(offer.bid.mediaType, unit_type) as media_type,
    -- The look-up ignores case, and logs its values in lower case.
    upper(coalesce(nullif(looked_up.country, '*'), device.geo.country)) as country,
    coalesce(nullif(looked_up.deviceType, '*'), device_name(device.devicetype, 'phone')) as device,
    attributes
from priced

union all by name

-- A win has no time of its own, so it takes its auction's where that is in the same file.
select
    line,
    auction_id,
    coalesce(
        case when is_one_request then first_time end,
        notice.responseTimestamp, notice.requestTimestamp, received_at, first_time,
        earliest
    ) as "timestamp",
    case when "timestamp" is null then '' end as defect,
    received_at,
    notice.adUnitCode as slot,
    coalesce(notice.bidderCode, notice.bidder) as bidder,
    notice.cpm as bid,
    notice.currency as currency,
    if(auction_id = won, 'win', 'reuse') as outcome,
    case when notice.dealId <> '' then 'unstated' end as deal,
    notice.dealId as deal_id,
    is_gross_bid(notice) as is_gross,
    size_of(notice.width, notice.height) as size,
    notice.mediaType as media_type
from notices
left join starts using (auction_id)
cross join (select min(first_time) as earliest from starts)

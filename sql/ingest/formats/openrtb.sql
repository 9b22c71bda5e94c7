-- A row for each bid on each impression of each request, and one for an impression that had no open one.
with envelopes as (
    select
        line,
        defect,
        list_transform(
            json_extract(
                document,
                [
                    'type', 'StartTime', 'timestamp', 'Request', 'request', 'Response', 'response',
                    'AuctionResponse', 'responses', 'receivedAt', 'received_at'
                ]
            ),
            lambda part: nullif(part::varchar, 'null')
        ) as parts,
        attributes_in(document) as attributes
    from documents
),

parsed as (
    select
        line,
        defect,
        attributes,
        parts[1] ->> '$' as kind,
        coalesce(parts[2], parts[3]) ->> '$' as "timestamp",
        coalesce(parts[10], parts[11]) ->> '$' as received_at,
        json_transform(
            coalesce(parts[4], parts[5]),
            '{
                "id": "varchar", "at": "varchar", "test": "varchar",
                "site": {"id": "varchar", "domain": "varchar"},
                "app": {"id": "varchar", "bundle": "varchar"},
                "device": {"devicetype": "varchar", "ua": "varchar", "geo": {"country": "varchar"}},
                "ext": {"prebid": {"floors": {
                    "skipped": "boolean", "location": "varchar", "fetchstatus": "varchar",
                    "data": "json"
                }}},
                "imp": [{
                    "id": "varchar", "tagid": "varchar", "bidfloor": "varchar",
                    "bidfloorcur": "varchar",
                    "ext": {
                        "gpid": "varchar",
                        "data": {
                            "pbadslot": "varchar", "adserver": {"name": "varchar", "adslot": "varchar"}
                        },
                        "prebid": {"storedrequest": {"id": "varchar"}, "floors": "json"}
                    },
                    "banner": {
                        "w": "varchar", "h": "varchar", "format": [{"w": "varchar", "h": "varchar"}]
                    },
                    "video": {"w": "varchar", "h": "varchar"},
                    "native": {"ver": "varchar"}, "audio": {"feed": "varchar"},
                    "pmp": {
                        "private_auction": "varchar",
                        "deals": [{
                            "id": "varchar", "at": "varchar", "guar": "varchar",
                            "bidfloor": "varchar", "bidfloorcur": "varchar"
                        }]
                    }
                }]
            }'
        ) as request,
        coalesce(parts[9], parts[6], parts[7], parts[8]) as answer,
        json_transform(
            case when starts_with(answer, '[') then answer else '[' || answer || ']' end,
            replace(
                '[{
                    "cur": "varchar",
                    "seatbid": [{"seat": "varchar", "bid": [BID]}],
                    "ext": {"seatnonbid": [{
                        "seat": "varchar",
                        "nonbid": [{
                            "impid": "varchar", "statuscode": "varchar",
                            "ext": {"prebid": {"bid": BID}}
                        }]
                    }]}
                }]',
                'BID',
                '{
                    "impid": "varchar", "price": "varchar", "dealid": "varchar", "w": "varchar",
                    "h": "varchar", "mtype": "varchar", "ext": {"prebid": {"type": "varchar"}}
                }'
            )
        ) as responses
    from envelopes
),

-- Prebid Server's response holds the bids that it accepted. It may list those under a floor apart.
auctions as (
    select
        line,
        defect,
        "timestamp",
        received_at,
        request,
        attributes,
        kind is not null as is_server,
        case
            when is_server then coalesce(
                device_of_agent(request.device.ua), device_name(request.device.devicetype, 'phone')
            )
            else device_name(request.device.devicetype, 'mobile')
        end as device,
        -- The server logs a request whole and once, where an exchange may log a line a bidder.
        case when is_server then hash("timestamp", answer) end as record,
        request.ext.prebid.floors as floors,
        request.ext.prebid.floors.data as floor_data,
        coalesce(floor_data -> 'modelgroups', floor_data -> 'modelGroups') as model_groups,
        case when json_array_length(model_groups) = 1 then model_groups -> 0 end as model,
        list_transform(request.imp, lambda imp: imp.id) as imp_ids,
        flatten(flatten(list_transform(responses, lambda response: list_concat(
            list_transform(response.seatbid, lambda seat: list_transform(
                seat.bid,
                lambda bid: {
                    imp_id: bid.impid, bid: bid, seat: seat.seat, currency: response.cur,
                    is_floored: false
                }
            )),
            list_transform(response.ext.seatnonbid, lambda seat: list_transform(
                list_filter(
                    seat.nonbid,
                    lambda lost: lost.statuscode = '301' and lost.ext.prebid.bid.price is not null
                ),
                lambda lost: {
                    imp_id: lost.impid, bid: lost.ext.prebid.bid, seat: seat.seat,
                    currency: response.cur, is_floored: true
                }
            ))
        )))) as offers,
        list_transform(offers, lambda offer: offer.imp_id) as named_imps,
        list_transform(offers, lambda offer: coalesce(offer.bid.dealid, '')) as deal_ids
    from parsed
    where defect is not null
        or request is not null
        and coalesce(kind, '/openrtb2/auction') in ('/openrtb2/auction', '/openrtb2/amp')
        and coalesce(request.test, '0') not in ('1', 'true')
),

-- The extra, empty impression collects the bids that name none of the request's.
impressions as (
    select
        * exclude (floor_data, model_groups),
        unnest(list_append(request.imp, null)) as imp,
        unnest(range(1, coalesce(len(request.imp), 0) + 2)) as position
    from auctions
),

-- Of two impressions with one id, the first gets the bids.
matched as (
    select
        *,
        imp is null as is_extra,
        imp.id as imp_id,
        coalesce(list_position(imp_ids, imp.id), position) = position as is_first,
        coalesce(imp.pmp.private_auction in ('1', 'true'), false) as is_private,
        slot_keys('openrtb', null::varchar, imp) as keys,
        coalesce(
            keys ->> 'tagid', keys ->> 'gpid', keys ->> 'pbadslot', keys ->> 'stored_request',
            keys ->> 'gpt_slot',
            concat_ws(
                '/',
                coalesce(request.site.id, request.site.domain, request.app.id, request.app.bundle),
                imp.id
            )
        ) as slot,
        coalesce(imp.ext.prebid.floors ->> 'floorrule', imp.ext.prebid.floors ->> 'floorRule') as rule,
        -- By position, since a lambda over whole bids copies each of them.
        list_filter(
            range(1, len(named_imps) + 1),
            lambda n: case
                when is_extra then not coalesce(list_contains(imp_ids, named_imps[n]), false)
                else named_imps[n] = imp_id and is_first
                    and (is_server or not is_private or deal_ids[n] <> '')
            end
        ) as own
    from impressions
),

bids as (
    select
        *,
        unnest(
            case
                when has_open_bid or imp is null and defect is null then own
                else list_append(own, null)
            end
        ) as place
    from (
        select *, list_contains(list_select(deal_ids, own), '') is true as has_open_bid from matched
    )
),

dealt as (
    select
        *,
        coalesce(offer.bid.dealid <> '', false) as is_deal,
        case
            when offer.bid.dealid is not null
                then list_filter(imp.pmp.deals, lambda deal: deal.id = offer.bid.dealid)[1]
        end as terms
    from (select *, offers[place] as offer from bids)
)

select
    line,
    coalesce(defect, case when imp is null then 'a bid names no impression of its request' end)
        as defect,
    request.id as auction_id,
    "timestamp",
    received_at,
    concat_ws(' ', record, imp.id, case when not is_first or imp.id is null then position end) as item,
    slot,
    keys,
    offer.seat as bidder,
    offer.bid.price as bid,
    coalesce(nullif(offer.currency, ''), 'USD') as currency,
    if(terms is null, imp.bidfloor, terms.bidfloor) as floor,
    coalesce(nullif(if(terms is null, imp.bidfloorcur, terms.bidfloorcur), ''), 'USD')
        as floor_currency,
    false as is_floor_hidden,
    case
        when terms is null and (is_deal or is_private and offer is null) then 'unstated'
        when is_deal then coalesce(
            ['first_price', 'second_price', 'fixed_price'][
                list_position(['1', '2', '3'], coalesce(terms."at", request."at", '2'))
            ],
            'unstated'
        )
    end as deal,
    case
        when offer is null then if(is_private, 'private', null)
        when offer.is_floored then 'rejected'
        when is_server then 'accepted'
        when terms.guar in ('1', 'true') then 'guaranteed'
    end as outcome,
    case coalesce(request."at", '2')
        when '1' then 'first_price'
        when '2' then 'second_price'
        else request."at"
    end as auction_type,
    case
        -- An account that fetches no file has no data either, and the request's own floors.
        when floors.location = 'noData' then case
            when coalesce(floors.fetchstatus <> 'none', imp.bidfloor is null) then 'no_data'
        end
        when floors.skipped then 'skipped'
        when model is null then null
        when rule <> '' then if(is_own_rule(rule), 'matched', 'no_rule')
        -- A log that was trimmed of the model's rules may lack the matched one too.
        when (model -> 'schema') is not null or coalesce(try_cast(imp.bidfloor as double), 0) = 0
            then 'no_rule'
    end as floor_status,
    case
        when floor_status = 'skipped'
            then skipped_arm(coalesce(model ->> 'modelversion', model ->> 'modelVersion'))
        when floors.location is distinct from 'noData'
            then coalesce(model ->> 'modelversion', model ->> 'modelVersion')
    end as arm,
    coalesce(
        size_of(offer.bid.w, offer.bid.h),
        case when len(imp.banner.format) = 1 then size_of(imp.banner.format[1].w, imp.banner.format[1].h) end,
        case
            when coalesce(len(imp.banner.format), 0) = 0 or not is_server
                then size_of(imp.banner.w, imp.banner.h)
        end,
        case when imp.banner is null then size_of(imp.video.w, imp.video.h) end
    ) as size,
    coalesce(
        offer.bid.ext.prebid.type,
        ['banner', 'video', 'audio', 'native'][list_position(['1', '2', '3', '4'], offer.bid.mtype)],
        only_media_type(imp.banner, imp.video, imp.native, imp.audio)
    ) as media_type,
    request.device.geo.country as country,
    device,
    attributes
from dealt

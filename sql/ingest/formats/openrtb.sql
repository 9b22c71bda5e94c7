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
                "site": {"id": "varchar", "domain": "varchar", "publisher": {"domain": "varchar"}},
                "source": {"tid": "varchar"},
                "app": {"id": "varchar", "bundle": "varchar"},
                "device": {"devicetype": "varchar", "ua": "varchar", "geo": {"country": "varchar"}},
                "ext": {"prebid": {"channel": {"name": "varchar"}, "floors": {
                    "skipped": "boolean", "location": "varchar", "fetchstatus": "varchar",
                    "enabled": "boolean", "data": "json"
                }}},
                "imp": [{
                    "id": "varchar", "tagid": "varchar", "bidfloor": "varchar",
                    "bidfloorcur": "varchar",
                    "ext": {
                        "gpid": "varchar", "tid": "varchar",
                        "data": {
                            "pbadslot": "varchar", "adserver": {"name": "varchar", "adslot": "varchar"}
                        },
                        "prebid": {
                            "storedrequest": {"id": "varchar"}, "floors": "json",
                            "adunitcode": "varchar", "bidder": "map(varchar, boolean)"
                        }
                    },
                    "banner": {
                        "w": "varchar", "h": "varchar", "format": [{"w": "varchar", "h": "varchar"}]
                    },
                    "video": {
                        "w": "varchar", "h": "varchar", "plcmt": "varchar", "placement": "varchar",
                        "podid": "varchar", "sequence": "varchar", "poddur": "double",
                        "maxseq": "integer", "maxduration": "double", "minduration": "double",
                        "rqddurs": ["double"]
                    },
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
                    "ext": {
                        "responsetimemillis": "map(varchar, double)",
                        "errors": "map(varchar, struct(code integer)[])",
                        "seatnonbid": [{
                            "seat": "varchar",
                            "nonbid": [{
                                "impid": "varchar", "statuscode": "varchar",
                                "ext": {"prebid": {"bid": BID}}
                            }]
                        }]
                    }
                }]',
                'BID',
                '{
                    "impid": "varchar", "price": "varchar", "dealid": "varchar", "w": "varchar",
                    "h": "varchar", "mtype": "varchar", "dur": "double",
                    "ext": {"prebid": {"type": "varchar"}}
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
        case
            when kind = '/openrtb2/video' then 'video_endpoint'
            when request is null then 'no_request'
            when request.test in ('1', 'true') then 'test'
        end as left_out,
        kind is not null as is_server,
        request.ext.prebid.channel.name is not distinct from 'pbjs' as is_from_page,
        -- Prebid.js switches the server's floors off when it enforces its own.
        is_from_page and request.ext.prebid.floors.enabled is false as is_floored_on_page,
        responses[1].ext.responsetimemillis as times,
        map_keys(times) as timed,
        answers_in(list_transform(map_entries(times), lambda t: answer_of(t.key, 'timed', t.value)))
            as time_lines,
        responses[1].ext.errors as errors,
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
        list_transform(request.imp, lambda imp: keys_of(imp)) as unit_keys,
        -- Entries for one ad unit, say one for each format, are one impression. A pod's are not.
        list_transform(
            request.imp,
            lambda imp: case when coalesce(imp.video.podid, imp.video.sequence) is null
                then nullif(coalesce(imp.ext.prebid.adunitcode, imp.ext.tid), '') end
        ) as units,
        flatten(list_transform(responses[1].ext.seatnonbid, lambda seat: list_transform(
            seat.nonbid,
            lambda lost: {
                imp_id: lost.impid, seat: seat.seat, status: try_cast(lost.statuscode as integer)
            }
        ))) as non_bids,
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
        list_transform(offers, lambda offer: offer.seat) as seats,
        list_transform(offers, lambda offer: -try_cast(offer.bid.price as double)) as ranks,
        list_transform(offers, lambda offer: offer.bid.dur) as durations,
        list_transform(offers, lambda offer: coalesce(offer.bid.dealid, '')) as deal_ids
    from parsed
    where defect is not null
        or kind in ('/openrtb2/auction', '/openrtb2/amp', '/openrtb2/video')
        or kind is null and request is not null
),

-- The extra, empty impression collects the bids that name none of the request's.
impressions as (
    select
        * exclude (floor_data, model_groups, imps),
        unnest(list_append(imps, null)) as imp,
        unnest(range(1, coalesce(len(imps), 0) + 2)) as position
    from (select *, case when left_out is null then request.imp end as imps from auctions)
),

-- Of two impressions with one id, the first gets the bids.
matched as (
    select
        *,
        imp is null as is_extra,
        imp.id as imp_id,
        coalesce(imp.ext.prebid.adunitcode, case when is_from_page then imp.id end) as page_slot,
        coalesce(list_position(imp_ids, imp.id), position) = position as is_first,
        coalesce(imp.pmp.private_auction in ('1', 'true'), false) as is_private,
        if(units[position] is null, position, list_position(units, units[position])) as lead,
        unit_keys[lead] as named,
        slot_keys('openrtb', case when is_floored_on_page then page_slot end, named, named) as keys,
        coalesce(
            (named).tagid, (named).gpid, (named).pbadslot, (named).stored_request, (named).gpt_slot,
            concat_ws(
                '/',
                coalesce(request.site.id, request.site.domain, request.app.id, request.app.bundle),
                imp_ids[lead]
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

-- The server names the bidders that it asked, or else at least those that it timed.
answered as (
    select
        * exclude (times, errors, non_bids, seats, units, unit_keys, named, timed, time_lines),
        case when is_server and not is_extra then
            coalesce(map_keys(imp.ext.prebid.bidder), timed)
        end as called,
        case when len(called) > 0 then concat(
            answers_of(called, e'\nno_bid\t\t'),
            answers_of(list_select(seats, own), e'\nbid\t\t'),
            time_lines,
            case when len(non_bids) > 0 then answers_in(list_transform(
                list_filter(non_bids, lambda lost: lost.imp_id = imp_id),
                lambda lost: answer_of(lost.seat, server_answer(lost.status), null)
            )) end,
            case when cardinality(errors) > 0 then answers_in(list_transform(
                list_filter(map_entries(errors), lambda fault: list_contains(called, fault.key)),
                lambda fault: answer_of(fault.key, if(fault.value[1].code = 1, 'timeout', 'error'), null)
            )) end
        ) end as answers
    from matched
),

-- A dynamic pod is one entry for a break of several ads. From the highest down, each bid that still
-- fits is taken. `filling` is the seconds used so far, and then the bids that were taken.
pods as (
    select
        * exclude (durations, called),
        coalesce(imp.video.maxduration, list_max(imp.video.rqddurs), imp.video.minduration, 30)
            as usual_length,
        case when getvariable('may_have_pods') and imp.video.poddur > 0 then list_reduce(
            list_prepend([0.0::double], list_transform(
                list_select(own, list_grade_up(list_select(ranks, own))),
                lambda n: [coalesce(durations[n], least(usual_length, imp.video.poddur)), n]
            )),
            lambda so_far, bid: if(
                so_far[1] + bid[1] <= imp.video.poddur
                    and len(so_far) <= coalesce(nullif(imp.video.maxseq, 0), 100),
                list_concat([so_far[1] + bid[1]], so_far[2:], [bid[2]]),
                so_far
            )
        ) end as filling,
        filling[2:]::bigint[] as taken,
        case when getvariable('may_have_pods') and filling is not null then list_filter(
            own,
            lambda n: not list_contains(taken, n)
                and coalesce(ranks[n] >= ranks[taken[-1]], ranks[n] is null)
        ) end as outbid,
        coalesce(greatest(1, least(
            nullif(imp.video.maxseq, 0),
            100,
            len(taken) + if(len(outbid) > 0, 0, floor((imp.video.poddur - filling[1]) / greatest(usual_length, 1)))
        )), 1)::integer as room,
        if(getvariable('may_have_pods') and filling is not null, room, 1) as ads
    from answered
),

-- The bids that were outbid compete for the last ad. At second price no log shows what each paid.
ads as (
    select
        * exclude (own, taken, outbid, filling, ranks),
        case
            when not is_split then own
            when ad < ad_count then taken[ad:ad]
            else list_concat(taken[ad:], outbid)
        end as own
    from (
        select
            *,
            getvariable('may_have_pods') and filling is not null
                and (is_server or request."at" is not distinct from '1') as is_split,
            if(is_split, ads, 1) as ad_count,
            unnest(range(1, ad_count + 1)) as ad
        from pods
    )
),

bids as (
    select
        *,
        unnest(
            case
                when left_out is not null then [null]
                when has_open_bid or imp is null and defect is null then own
                else list_append(own, null)
            end
        ) as place
    from (
        select *, list_contains(list_select(deal_ids, own), '') is true as has_open_bid from ads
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
    case
        when defect is not null then defect
        when left_out is not null then ''
        when imp is null then 'a bid names no impression of its request'
    end as defect,
    case
        when defect is null and left_out is not null then left_out
        when place is distinct from own[1] or ad > 1 then null
        when ads > 1 and ad_count = 1 then 'second_price_pod'
        when is_floored_on_page and imp.bidfloor is not null then 'page_floors'
        when lead < position then 'second_entry'
    end as remark,
    case when place is not distinct from own[1] and ad = 1 then answers end as answers,
    coalesce(request.app.bundle, request.site.domain, request.site.publisher.domain) as site,
    case when request.app.bundle is not null then true end as is_app,
    coalesce(imp.video.plcmt, imp.video.placement) = '1' as is_instream,
    offer.bid.dealid as deal_id,
    request.source.tid as page_id,
    page_slot,
    request.id as auction_id,
    "timestamp",
    received_at,
    concat_ws(
        ' ',
        record,
        imp_ids[lead],
        case when imp_ids[lead] is null or list_position(imp_ids, imp_ids[lead]) < lead then lead end,
        case when ad_count > 1 then lpad(ad::varchar, 3, '0') end
    ) as item,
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
        when is_floored_on_page and not is_deal and try_cast(imp.bidfloor as double) > 0 then case
            when currency <> floor_currency then null
            when try_cast(offer.bid.price as double) < try_cast(imp.bidfloor as double) then 'rejected'
            else 'accepted'
        end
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

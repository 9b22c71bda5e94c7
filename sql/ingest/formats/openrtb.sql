-- A row for each bid on each impression of each request, and one for an impression that had none.
with envelopes as (
    select
        line,
        defect,
        list_transform(
            json_extract(
                document,
                [
                    'type', 'StartTime', 'timestamp', 'Request', 'request', 'Response', 'response',
                    'AuctionResponse', 'responses'
                ]
            ),
            lambda part: nullif(part::varchar, 'null')
        ) as parts
    from documents
),

parsed as (
    select
        line,
        defect,
        parts[1] ->> '$' as kind,
        coalesce(parts[2], parts[3]) ->> '$' as "timestamp",
        json_transform(
            coalesce(parts[4], parts[5]),
            '{
                "id": "varchar", "at": "varchar", "test": "varchar",
                "site": {"id": "varchar", "domain": "varchar"},
                "app": {"id": "varchar", "bundle": "varchar"},
                "device": {"devicetype": "varchar", "geo": {"country": "varchar"}},
                "imp": [{
                    "id": "varchar", "tagid": "varchar", "bidfloor": "varchar",
                    "bidfloorcur": "varchar", "ext": {"gpid": "varchar"},
                    "banner": {
                        "w": "varchar", "h": "varchar", "format": [{"w": "varchar", "h": "varchar"}]
                    }
                }]
            }'
        ) as request,
        coalesce(parts[9], parts[6], parts[7], parts[8]) as answer,
        json_transform(
            case when starts_with(answer, '[') then answer else '[' || answer || ']' end,
            '[{
                "cur": "varchar",
                "seatbid": [{"seat": "varchar", "bid": [{"impid": "varchar", "price": "varchar"}]}]
            }]'
        ) as responses
    from envelopes
),

auctions as (
    select
        line,
        defect,
        "timestamp",
        request,
        list_transform(request.imp, lambda imp: imp.id) as imp_ids,
        flatten(flatten(list_transform(responses, lambda response: list_transform(
            response.seatbid, lambda seat: list_transform(
                seat.bid, lambda bid: {
                    imp_id: bid.impid, price: bid.price, seat: seat.seat, currency: response.cur
                }
            )
        )))) as offers
    from parsed
    where defect is not null
        or request is not null
        and coalesce(kind, '/openrtb2/auction') in ('/openrtb2/auction', '/openrtb2/amp')
        and coalesce(request.test, '0') not in ('1', 'true')
),

-- The extra, empty impression collects the bids that name none of the request's.
impressions as (
    select *, unnest(list_append(request.imp, null)) as imp from auctions
),

matched as (
    select
        * exclude (offers),
        list_filter(
            offers,
            lambda offer: case
                when imp is null then not coalesce(list_contains(imp_ids, offer.imp_id), false)
                else offer.imp_id = imp.id
            end
        ) as offers
    from impressions
),

bids as (
    select
        * exclude (offers),
        unnest(
            case
                when len(offers) > 0 then offers
                when imp is not null or defect is not null then [null]
            end
        ) as offer
    from matched
)

select
    line,
    coalesce(defect, case when imp is null then 'a bid names no impression of its request' end)
        as defect,
    request.id as auction_id,
    "timestamp",
    coalesce(
        nullif(imp.tagid, ''),
        imp.ext.gpid,
        concat_ws(
            '/',
            coalesce(request.site.id, request.site.domain, request.app.id, request.app.bundle),
            imp.id
        )
    ) as slot,
    offer.seat as bidder,
    offer.price as bid,
    coalesce(nullif(offer.currency, ''), 'USD') as currency,
    imp.bidfloor as floor,
    coalesce(nullif(imp.bidfloorcur, ''), 'USD') as floor_currency,
    case coalesce(request."at", '2')
        when '1' then 'first_price'
        when '2' then 'second_price'
        else request."at"
    end as auction_type,
    coalesce(
        imp.banner.w || 'x' || imp.banner.h,
        imp.banner.format[1].w || 'x' || imp.banner.format[1].h
    ) as size,
    request.device.geo.country as country,
    device_name(request.device.devicetype) as device
from bids

-- A row for each bid of each auction, one for an auction without bids, and notices for each win.
with events as (
    select
        case when getvariable('is_numbered') then row_number() over () end as line,
        case
            when text is null then ''
            when getvariable('is_numbered') and not json_valid(text) then 'not valid JSON'
        end as defect,
        json_transform(
            case when defect is null then text end,
            '{
                "ts": "varchar", "kind": "varchar", "id": "varchar", "first_id": "varchar",
                "slot": "varchar", "keys": "json", "arm": "varchar", "floors": "varchar",
                "floor": "varchar", "floor_currency": "varchar", "size": "varchar",
                "media_type": "varchar", "country": "varchar", "device": "varchar",
                "attributes": "json", "sample_rate": "varchar", "site": "varchar",
                "is_instream": "boolean", "answers": [["varchar"]],
                "bids": [{
                    "bidder": "varchar", "cpm": "varchar", "currency": "varchar", "floor": "varchar",
                    "size": "varchar", "media_type": "varchar", "is_deal": "boolean",
                    "is_rejected": "boolean", "deal_id": "varchar", "is_gross": "boolean"
                }]
            }'
        ) as event
    from lines
),

-- A cached bid is a win in the auction that showed it, and reused in the one that it came from.
auctions as (
    select
        *,
        event.kind is not distinct from 'win' as is_win,
        case when not is_win then
            json_merge_patch(
                json_object('log', 'prebid_js', 'ad_unit_code', event.slot),
                coalesce(event.keys, '{}')
            )::varchar
        end as keys,
        case when coalesce(event.attributes::varchar, event.sample_rate) is not null then nullif(
            json_merge_patch(
                coalesce(event.attributes, '{}'), json_object('sample_rate', event.sample_rate)
            )::varchar,
            '{}'
        ) end as attributes,
        unnest(if(event.first_id <> event.id, [event.id, event.first_id], [event.id])) as auction_id
    from events
),

offers as (
    select
        *,
        unnest(if(len(event.bids) > 0, event.bids, [null])) as offer,
        -- The shorter list is padded with nulls, so only the first row gets it.
        unnest([answers_in(list_transform(event.answers, lambda a: answer_of(a[1], a[2], a[3])))])
            as answers
    from auctions
)

select
    line,
    defect,
    auction_id,
    event.ts as "timestamp",
    event.slot,
    keys,
    offer.bidder,
    offer.cpm as bid,
    offer.currency,
    if(offer is null, event.floor, offer.floor) as floor,
    event.floor_currency,
    coalesce(event.floors in ('applied', 'matched', 'no_rule'), false)
        and coalesce(offer.is_deal, offer is null and event.floor is null) as is_floor_hidden,
    nullif(event.floors, 'applied') as floor_status,
    case
        when is_win then if(auction_id = event.id, 'win', 'reuse')
        when offer.is_rejected then 'rejected'
        when offer is not null then 'accepted'
    end as outcome,
    case when offer.is_deal then 'unstated' end as deal,
    offer.deal_id,
    offer.is_gross,
    event.is_instream,
    event.site,
    answers,
    'first_price' as auction_type,
    event.arm,
    coalesce(offer.size, event.size) as size,
    coalesce(offer.media_type, event.media_type) as media_type,
    event.country,
    event.device,
    attributes
from offers

-- The records of any format as typed log rows, each with the reason it is unreadable, if any.
-- The reason is '' for a record that is no row at all, which then has no day.
-- Prices become CPM here and nowhere else.
with trimmed as (
    select
        * replace (
            filled(auction_id) as auction_id,
            filled("timestamp") as "timestamp",
            filled(slot) as slot,
            filled(bidder) as bidder,
            filled(bid) as bid,
            filled(second_bid) as second_bid,
            filled(bid_count) as bid_count,
            filled(floor) as floor,
            filled(payment) as payment,
            upper(stated(filled(currency))) as currency,
            upper(stated(filled(floor_currency))) as floor_currency,
            stated(filled(auction_type)) as auction_type,
            filled(arm) as arm,
            filled(size) as size,
            lower(stated(filled(media_type))) as media_type,
            filled(item) as item,
            filled(contract) as contract,
            lower(stated(filled(contract_arm))) as contract_arm,
            filled(country) as country,
            filled(device) as device,
            stated(filled(site)) as site,
            filled(deal_id) as deal_id
        ),
        is_zoneless(filled("timestamp")) as is_local
    from spelled
),

parsed as (
    select
        *,
        parse_time("timestamp", is_local) as written_time,
        try_cast(bid as double) * getvariable('bid_scale') as bid_cpm,
        try_cast(second_bid as double) * getvariable('price_scale') as second_cpm,
        try_cast(floor as double) * getvariable('price_scale') as floor_cpm,
        try_cast(payment as double) * getvariable('payment_scale') as payment_cpm,
        try_cast(bid_count as double) as bidders,
        case
            when auction_type is null or auction_type in ('first_price', 'second_price')
                then auction_type
            when regexp_full_match(auction_type, '(?i)(first|1st|1|1\.0)[ _-]?(price)?')
                then 'first_price'
            when regexp_full_match(auction_type, '(?i)(second|2nd|2|2\.0)[ _-]?(price)?')
                then 'second_price'
        end as rule
    from trimmed
),

timed as (
    select
        *,
        case
            when written_time between '2000-01-01' and '2099-12-31'
                then case
                    when getvariable('zone') <> 'UTC' and is_local then utc_time(written_time)
                    else written_time
                end
        end as ts
    from parsed
),

-- A wrong clock must make no day, not even one of rejected rows.
dated as (
    select
        *,
        case
            when ts > getvariable('latest_time') then 'timestamp is in the future; mend its clock'
            when getvariable('has_received_at') and ts - getvariable('clock_allowance')
                > parse_time(filled(received_at), is_zoneless(filled(received_at)))
                then 'timestamp is over a day after the row was received; mend its clock'
            when len(getvariable('stray_days')) > 0
                and list_contains(getvariable('stray_days')::date[], local_time(ts)::date)
                then 'timestamp is far from all others in the file; mend it, or give these rows a '
                    || 'file of their own'
        end as misdating
    from timed
),

judged as (
    select
        *,
        case
            when defect is not null then defect
            when "timestamp" is null then
                case
                    when coalesce(auction_id, slot, bidder, bid, payment) is null then ''
                    else 'timestamp is empty'
                end
            when ts is null and contains("timestamp", 'E+')
                then 'timestamp was rounded by a spreadsheet; export it as text'
            when ts is null then 'timestamp is not a time from 2000 to 2099, such as '
                || '2026-01-31T09:00:00Z'
            when misdating is not null then misdating
            when slot is null then 'slot is empty'
            when strlen(slot) > getvariable('most_slot_bytes')
                then 'slot is longer than the limit of ' || getvariable('most_slot_bytes') || ' bytes'
            when auction_id is null and getvariable('log_detail') = 'all_bids'
                then 'auction_id is empty'
            when getvariable('has_plus') and contains(auction_id, '+')
                and regexp_full_match(auction_id, '\d[.,]?\d*[eE]\+\d+')
                then 'auction_id was rounded by a spreadsheet; export it as text'
            when is_bad_price(bid, bid_cpm) then 'bid is not a price of 0 or more'
            when has_field('second_bid') and is_bad_price(second_bid, second_cpm)
                then 'second_bid is not a price of 0 or more'
            when is_bad_price(floor, floor_cpm) then 'floor is not a price of 0 or more'
            when has_field('payment') and is_bad_price(payment, payment_cpm)
                then 'payment is not a price of 0 or more'
            when is_over_limit(greatest(bid_cpm, second_cpm, payment_cpm), currency)
                or is_over_limit(floor_cpm, coalesce(floor_currency, currency))
                then 'a price is over the limit, a CPM of about '
                    || format('{:,}', getvariable('most_dollars')) || ' US dollars; mend it, or '
                    || 'set logs.price_scale if the log is not in CPM'
            when getvariable('log_detail') = 'top_two' and second_cpm > coalesce(bid_cpm, 0)
                then 'second_bid is above top_bid'
            when has_field('bid_count') and bid_count is not null
                and not coalesce(bidders between 0 and 1e6 and bidders = round(bidders), false)
                then 'bid_count is not a whole number of 0 or more'
            when has_field('auction_type') and auction_type is not null and rule is null
                then 'auction_type is neither first_price nor second_price'
            when has_field('contract_arm') and contract_arm not in ('bid_price', 'control', 'direct')
                then 'contract_arm is not bid_price, control, direct or empty'
            when has_field('floor_currency') and greatest(length(currency), length(floor_currency)) > 3
                then 'currency is not a code such as USD'
            when not getvariable('is_ascii') and contains(
                concat(
                    auction_id, slot, bidder, arm, size, country, device, attributes, contract, site
                ),
                chr(65533)
            ) then 'text is damaged, or not in UTF-8; name its code page in logs.encoding'
        end as reason
    from dated
)

select
    case
        when reason = '' and remark is not null then null
        when reason is not null and not getvariable('with_care')
            then error('This file must be read with care.')
        when misdating is null then local_time(ts)::date
    end as day,
    auction_id,
    ts,
    is_local,
    slot,
    bidder,
    bid_cpm as bid,
    second_cpm as second_bid,
    try_cast(bidders as integer) as bid_count,
    floor_cpm as floor,
    payment_cpm as payment,
    case when bid_cpm > 0 or payment_cpm > 0 then currency end as currency,
    case when floor_cpm > 0 then coalesce(floor_currency, currency) end as floor_currency,
    is_floor_hidden::boolean as is_floor_hidden,
    rule as auction_type,
    item,
    -- A flat log names the deal, and not its terms.
    case
        when not has_field('deal') or getvariable('states_terms') then deal
        when not list_contains(getvariable('no_deal_words'), lower(filled(deal))) then 'unstated'
    end as deal,
    case when not list_contains(getvariable('no_deal_words'), lower(deal_id)) then deal_id end
        as deal_id,
    case when has_field('site') then host_of(site) end as site,
    is_app::boolean as is_app,
    try_cast(filled(is_instream) as boolean) as is_instream,
    try_cast(is_gross as boolean) as is_gross,
    answers,
    page_id,
    page_slot,
    remark,
    outcome,
    keys,
    floor_status,
    case when lower(arm) = 'control' then 'control' else stated(arm) end as arm,
    size,
    media_type,
    country,
    -- Some logs put the whole user agent under this name.
    case when not (getvariable('has_slash') and contains(device, '/')) then device end as device,
    attributes,
    case when not list_contains(getvariable('no_deal_words'), lower(contract)) then contract end
        as contract,
    contract_arm,
    line,
    reason,
    -- In a misshapen record, or one without its time, any field may be a shifted cookie or address.
    case
        when reason is null then null
        when defect is not null then ''
        when ts is null then harmless("timestamp")
        else concat_ws(
            ',', harmless("timestamp"), harmless(bid), harmless(second_bid), harmless(floor),
            harmless(payment)
        )
    end as text
from judged

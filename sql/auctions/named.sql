-- Log rows under their slots' names. Units of one request that now share a name stay apart.
select
    unnamed.* replace (
        slot_names.slot as slot,
        case when log_detail = 'all_bids' then concat(item, ' ', logged_as) else item end as item
    )
from unnamed
join slot_names on logged_as = unnamed.slot and slot_names.keys is not distinct from unnamed.keys

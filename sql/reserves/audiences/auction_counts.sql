-- The slots whose auctions differ in anything that could be an audience.
select slot, count(*) as auctions
from auctions
where is_deal is not true and floor is not null
group by slot
having count(*) >= 50 and (
    min(media_type) <> max(media_type)
    or min(site) <> max(site)
    or min(size) <> max(size)
    or min(country) <> max(country)
    or min(device) <> max(device)
    or min(attributes) <> max(attributes)
)

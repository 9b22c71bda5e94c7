-- How many open auctions had each floor. One that was taken from similar auctions shows no rule,
-- and one that ran before any floors arrived shows the lack of them.
select
    slot, arm, hour, ruled_site(site, attributes) as site, media_type, size, country, device,
    attributes, floor, count(*) as auctions
from auctions
where is_deal is not true and floor is not null and is_floor_inferred is not true
    and floor_status is distinct from 'no_data'
group by all

-- Whether the day's auctions are of more than one site.
select coalesce(min(site) < max(site), false) from auctions

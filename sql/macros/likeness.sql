-- Groups of auctions that probably share a floor, from the narrowest to the widest.
create macro likeness(a) as [
    hash(1, a.slot, a.site, a.arm, a.size, a.media_type, a.country, a.device, hour(local_time(a.ts))),
    hash(2, a.slot, a.site, a.arm, a.size, a.media_type, a.country, a.device),
    hash(3, a.slot, a.site, a.arm, a.media_type, a.country, a.device),
    hash(4, a.slot, a.site, a.arm, hour(local_time(a.ts))),
    hash(5, a.slot, a.site, a.arm)
]

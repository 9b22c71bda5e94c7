-- What stays the same when a log row is corrected. Without names, only its price tells it apart.
create macro row_key(r) as
    hash(r.auction_id, r.ts, r.slot, r.bidder, case when r.bidder is null then r.bid end)

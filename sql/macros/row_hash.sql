-- A hash of what makes a log row the same as another, for a table with the columns of LOG_ROWS.
-- It leaves out what earlier releases did not store, so that their rows match those read today.
create macro row_hash(r) as
    hash(hash(
        r.auction_id, r.ts, r.slot, r.bidder, r.bid, r.second_bid, r.bid_count, r.floor, r.payment,
        r.currency, r.floor_currency, r.auction_type, r.item, r.arm, r.size, r.country, r.device,
        r.attributes, r.log_detail, r.media_type, r.deal, r.outcome, r.keys, r.floor_status,
        r.is_floor_hidden, r.contract, r.contract_arm
    ))

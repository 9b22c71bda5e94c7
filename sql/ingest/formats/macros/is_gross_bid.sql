-- Whether a Prebid.js bid is before its bidder's fee. One that the page adjusted down is not.
create macro is_gross_bid(bid) as
    case when not bid.netRevenue then not coalesce(
        try_cast(bid.originalCpm as double) > try_cast(bid.cpm as double)
            and bid.originalCurrency is not distinct from bid.currency,
        false
    ) end

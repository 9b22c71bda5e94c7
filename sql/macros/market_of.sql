-- Supply, demand and prices of some auctions. Demand is unknown unless every auction has it.
create macro market_of(bid_count, top_bid, payment) as {
    'supply': count(*),
    'demand': (case when count(bid_count) = count(*) then sum(bid_count) end)::bigint,
    'xi': case when count(bid_count) = count(*) then sum(bid_count) / count(*) end,
    'phi': exact_sum(payment) / count(*),
    'psi': sqrt(
        greatest(
            exact_sum(payment * payment) / count(*)
            - (exact_sum(payment) / count(*)) * (exact_sum(payment) / count(*)),
            0
        )
    ),
    'pi': exact_sum(greatest(top_bid, payment)) / count(*)
}

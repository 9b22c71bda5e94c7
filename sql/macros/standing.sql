-- A bid, raised in its last digits by its bidder's number, so that a tie always falls one way.
-- Comparing the two as a pair takes several times as long.
create macro standing(bid, number) as (coalesce(bid, 0) + 1e-9) * (1 + coalesce(number, 0) * 1e-15)

-- The `answers` of a plain log's row. Whether it has a bid is read from the row's own `bid`.
create macro plain_answer(bidder, answer, milliseconds) as
    answer_of(
        filled(bidder),
        case
            when regexp_matches(answer, '(?i)time[ _d-]*out') then 'timeout'
            when regexp_matches(answer, '(?i)error|fail') then 'error'
            else 'no_bid'
        end,
        milliseconds
    )

-- The `answers` of a plain log's row. Whether it has a bid is read from the row's own `bid`.
create macro plain_answer(bidder, answer, milliseconds) as
    answer_of(
        filled(bidder),
        case
            when regexp_matches(answer, '(?i)time[ _d-]*out') then 'timeout'
            when regexp_matches(answer, '(?i)error|fail') then 'error'
            else 'no_bid'
        end,
        -- 1.340 could be seconds, or have a mark between its thousands.
        case when not regexp_full_match(milliseconds, ' *\d\.\d{3} *') then
            regexp_replace(milliseconds, '[,\s\x{a0}\x{202f}](\d{3})|\s*ms\s*$', '\1', 'g')
        end
    )

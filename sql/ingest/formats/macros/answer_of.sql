-- One line of a row's `answers`. It is null without a bidder.
create macro answer_of(bidder, answer, milliseconds) as
    answer || chr(9) || coalesce(try_cast(milliseconds as uinteger)::varchar, '') || chr(9)
        || replace(nullif(bidder, ''), chr(10), ' ')

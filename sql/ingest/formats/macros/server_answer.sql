-- What a bidder that won no place in Prebid Server's response answered, by the status of its
-- `nonbid` or else the code of its error. From 300 up, a status is that of a refused bid.
create macro server_answer(status, error) as
    case
        when status >= 300 then 'bid'
        when status = 101 or error = 1 then 'timeout'
        when status >= 100 and status < 200 or error is not null then 'error'
        else 'no_bid'
    end

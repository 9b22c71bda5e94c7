-- What the status of a `nonbid` in Prebid Server's response says. From 300 up, a bid was refused.
create macro server_answer(status) as
    case
        when status >= 300 then 'bid'
        when status = 101 then 'timeout'
        when status >= 100 and status < 200 then 'error'
        else 'no_bid'
    end

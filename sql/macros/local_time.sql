-- A UTC time on the configured zone's clock. Zone rules are slow, so UTC skips them, and so does a
-- span in which the offset is known to be steady.
create macro local_time(ts) as
    case
        when getvariable('zone') = 'UTC' then ts
        when ts >= getvariable('steady_from') and ts < getvariable('steady_to')
            then make_timestamp(epoch_us(ts) + getvariable('steady_offset')::bigint * 1000000)
        else timezone(getvariable('zone'), timezone('UTC', ts))
    end

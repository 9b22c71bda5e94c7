-- A UTC time on the configured zone's clock. Zone arithmetic is slow, so UTC skips it.
create macro local_time(ts) as
    case
        when getvariable('zone') = 'UTC' then ts
        else timezone(getvariable('zone'), timezone('UTC', ts))
    end

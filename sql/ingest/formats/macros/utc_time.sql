-- The inverse of local_time. An hour that the clock shows twice is taken as the later one.
create macro utc_time(clock) as
    case
        when getvariable('zone') = 'UTC' then clock
        when clock not between '1999-01-01' and '2101-01-01' then null
        when epoch_us(clock) - getvariable('steady_offset')::bigint * 1000000
            between epoch_us(getvariable('steady_from')::timestamp)
            and epoch_us(getvariable('steady_to')::timestamp) - 3600000001
            then make_timestamp(epoch_us(clock) - getvariable('steady_offset')::bigint * 1000000)
        else timezone('UTC', timezone(getvariable('zone'), clock))
    end

-- OpenRTB's number for a kind of device, as a word.
create macro device_name(code) as
    ['mobile', 'desktop', 'tv', 'mobile', 'tablet', 'connected', 'tv'][
        case when try_cast(code as integer) > 0 then code::integer end
    ]

-- OpenRTB's number for a kind of device, as a word. Prebid's rules say `phone` for `mobile`.
create macro device_name(code, phone) as
    [phone, 'desktop', 'tv', phone, 'tablet', 'connected', 'tv'][
        case when try_cast(code as integer) > 0 then code::integer end
    ]

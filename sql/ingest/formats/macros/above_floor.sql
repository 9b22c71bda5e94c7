-- The second bid that a second-price payment shows. A payment at the floor hides it.
create macro above_floor(payment, floor) as
    case when try_cast(payment as double) > coalesce(try_cast(floor as double), 0) then payment end

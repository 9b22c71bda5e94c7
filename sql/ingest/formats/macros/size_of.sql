-- A width and a height as one size. Native and fluid ads state 0.
create macro size_of(width, height) as
    case when try_cast(width as integer) > 0 and try_cast(height as integer) > 0
        then width::integer || 'x' || height::integer
    end

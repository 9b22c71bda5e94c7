-- Whether a filled field failed to give a number of 0 or more.
create macro is_bad_price(text, price) as
    text is not null and not coalesce(price >= 0 and isfinite(price), false)

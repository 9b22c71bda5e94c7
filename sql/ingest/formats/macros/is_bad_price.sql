-- Whether a filled field failed to give a usable price. NaN sorts highest, so it fails too.
create macro is_bad_price(text, price) as
    text is not null and not coalesce(price between 0 and 1e9, false)

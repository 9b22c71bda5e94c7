-- Whether a cast reads a number rightly as it stands. Most do, and skip the slow patterns.
create macro is_plain_number(text) as
    try_cast(text as double) is not null
    and not (getvariable('decimal_mark') = ',' and contains(text, '.'))

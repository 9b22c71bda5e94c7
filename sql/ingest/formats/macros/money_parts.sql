-- A price as the currency before it, its digits, and the currency after it.
create macro money_parts(text) as
    regexp_extract(
        regexp_replace(text, '[\s\x{a0}\x{202f}''’]|CPM', '', 'g'),
        '^([A-Z]{0,2}\p{Sc}|[A-Z]{3}|kr\.?|zł|Kč)?([\d.,]+)([A-Z]{0,2}\p{Sc}|[A-Z]{3}|kr\.?|zł|Kč)?$',
        ['before', 'digits', 'after']
    )

-- An id with * for each part that looks generated: a UUID, or six or more characters with a digit.
create macro id_stem(id) as
    array_to_string(
        list_transform(
            regexp_extract_all(
                regexp_replace(id, '(?i)[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}', '*', 'g'),
                '[0-9A-Za-z]+|[^0-9A-Za-z]+'
            ),
            lambda part: if(
                length(part) >= 6 and regexp_matches(part, '\d')
                    and not regexp_full_match(part, '\d+x\d+|[A-Za-z]+\d{1,4}'),
                '*',
                part
            )
        ),
        ''
    )

-- A record's attributes: for each name, the first plain value at one of its paths. A whole object
-- could hold anything about a visitor, so it is never kept.
create macro attributes_in(document) as
    case when getvariable('attribute_names') is not null then list_transform(
        [json_extract(document, getvariable('attribute_paths')::varchar[])],
        lambda found: to_json(map(
            getvariable('attribute_names')::varchar[],
            list_transform(
                getvariable('attribute_names')::varchar[],
                lambda name, n: nullif(
                    list_filter(
                        found,
                        lambda value, place:
                            (place - 1) * len(getvariable('attribute_names')::varchar[]) // len(found) = n - 1
                            and json_type(value) not in ('OBJECT', 'ARRAY', 'NULL')
                    )[1] ->> '$',
                    ''
                )
            )
        ))::varchar
    )[1] end

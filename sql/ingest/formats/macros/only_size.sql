-- The size in a list of [width, height] pairs, as JSON, if there is just one.
create macro only_size(sizes) as
    case
        when len(list_distinct(regexp_extract_all(sizes, '\d+"?,"?\d+'))) = 1
            then regexp_replace(regexp_extract(sizes, '\d+"?,"?\d+'), '\D+', 'x')
    end

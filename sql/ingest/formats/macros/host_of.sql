-- A domain or an app's bundle as it stands. Of a page's address only the host is kept.
create macro host_of(place) as
    nullif(
        case
            when contains(place, '/') or contains(place, ':') or contains(place, '?')
                then lower(regexp_extract(place, '^(?:[a-zA-Z-]+://)?(?:[^/@]*@)?([^/:?#]*)', 1))
            else place
        end,
        ''
    )

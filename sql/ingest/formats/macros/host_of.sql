-- A domain or an app's bundle, in lower case and without `www.`, which logs keep or drop as they
-- please. Of a page's address only the host is kept.
create macro host_of(place) as
    case
        when contains(place, '/') or contains(place, ':') or contains(place, '?') then nullif(
            regexp_extract(lower(place), '^(?:[a-z-]+://)?(?:[^/@]*@)?(?:www\.)?([^/:?#]*)', 1), ''
        )
        when starts_with(lower(place), 'www.') then lower(substring(place, 5))
        else lower(place)
    end

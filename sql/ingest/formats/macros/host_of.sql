-- A domain or an app's bundle, in lower case and without `www.`, which logs keep or drop as they
-- please. Of a page's address only the host is kept.
create macro host_of(place) as
    list_transform(
        [lower(case
            when contains(place, '/') or contains(place, ':') or contains(place, '?')
                then regexp_extract(place, '^(?:[a-zA-Z-]+://)?(?:[^/@]*@)?([^/:?#]*)', 1)
            else place
        end)],
        lambda host: nullif(if(starts_with(host, 'www.'), host[5:], host), '')
    )[1]

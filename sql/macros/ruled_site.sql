-- The site as a floor rule can name it. A name without a dot is no domain or bundle, so no ad server
-- would look it up, unless the publisher's pages have a field of their own called `site`.
create macro ruled_site(site, attributes) as
    coalesce(
        case when contains(attributes, '"site"') then attributes ->> 'site' end,
        case when contains(site, '.') then site end
    )

-- The kind of device as Prebid Server looks it up, which is by the user agent alone.
create macro device_of_agent(agent) as
    case
        when regexp_matches(agent, '(?i)phone') or agent ilike '%android%' and agent ilike '%mobile%'
            then 'phone'
        when regexp_matches(agent, '(?i)tablet|ipad|android')
            or agent ilike '%touch%' and agent ilike '%windows nt%' then 'tablet'
        when agent <> '' then 'desktop'
    end

-- Whether a row of Data Transfer is under a deal. An auction package is sold in the open auction.
create macro ad_manager_deal(kind, id) as
    case
        when regexp_matches(kind, '(?i)package|open') then null
        when coalesce(nullif(stated(filled(kind)), '0'), nullif(stated(filled(id)), '0')) is not null
            then 'unstated'
    end

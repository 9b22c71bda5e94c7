-- Lines of `answers` that give all these bidders one answer. It is null without any.
create macro answers_of(bidders, start) as
    case when len(bidders) > 0 then start || list_aggr(bidders, 'string_agg', start) end

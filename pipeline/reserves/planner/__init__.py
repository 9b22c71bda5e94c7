"""Plan floors from summaries. For a segment s at time t,

    revenue per request at floor f  =  level(s, t) × curve_s(f / level(s, t)).

`level` forecasts the first, `curve` keeps a belief about the second, `decide` chooses, `trials`
picks what to learn next, and `brake` overrules them all. `plan.plan_floors` runs them in turn.
"""

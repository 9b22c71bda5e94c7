"""Every tuned number of the planner. Spreads are standard deviations of logarithms, and losses are
shares of what the own floor would earn."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    history_days: int = 35
    """Five of each weekday."""

    # The level
    tail: float = 0.12
    """The level is read off this top share of requests, which a sensible floor stays under."""

    level_noise: float = 1.5
    """Read off n requests, a level is off by about this over √n in a market of usual spread."""

    lift: float = 0.3
    """How far a first-price floor at the level might lift the high bids, until arms show it."""

    drift: float = 0.06
    """A day's lasting move. It is more than a calm market's, so that a shock is never ruled out."""

    day_noise: float = 0.04
    """A day's move that is gone the next."""

    weekday: float = 0.05
    """Small, or one shock would be expected back every week."""

    weekend: float = 0.22
    """Weekends 40% down are common enough to be about two spreads away."""

    hours: float = 0.25
    """Prices by hour can differ by half or more."""

    audience: float = 0.15
    """How far an audience lies from what its country, size and so on suggest."""

    slot_share: float = 0.4
    """A slot's own moves, as a part of those that the site's slots share."""

    surprise: float = 0.5
    """The part of the last move that is added to tomorrow's spread, since it may be undone."""

    # The curve
    curve_days: int = 21
    """Older auctions say little about who bids now."""

    hourly_auctions: int = 2400
    """In the history. A smaller slot gains less from floors by hour than their rules cost."""

    hourly_segments: int = 200
    """Of each batch of slots, only the busiest get hours. A file has no room for more."""

    most_audiences: int = 200
    """A slot's richest. The others get the floor of a rule with wildcards."""

    shift: float = 0.12
    """The part of the usual sales that a day may lack, beyond noise, in the same market. An error
    of the level explains about half of that."""

    fewest: int = 30
    """Auctions that must show a floor before its bids are believed."""

    thinning: float = 1.5
    """Under the lowest logged floor, bids are taken to thin out with this power of the price."""

    site_auctions: float = 50
    slot_auctions: float = 2000
    """What the site's curve weighs for a slot, and a slot's for its audiences. Slots differ far
    more in their competition than a slot's audiences do."""

    borrowed_error: float = 0.2
    """Of a slope that is borrowed, or carried on under the lowest logged floor."""

    rescued: float = 0.35
    rescued_spread: float = 0.35
    """Before any trial, bidders may keep none of the sales that a floor endangers, or most."""

    full_rescue: float = 0.75
    """The part that bidders in equilibrium keep, by the closed form for uniform values."""

    full_response: float = 0.85
    response_spread: float = 0.1
    """θ for such bidders, a little under theory's 1, and how far it may be from what their sales
    suggest."""

    habit: float = 0.8
    habit_spread: float = 0.3
    """θ under the own floor. It is high, so that only revenue can show a lower floor to pay."""

    response_days: float = 5
    """After this many, an arm's sales count half."""

    misfit: float = 0.03
    """What no curve of our shapes explains, as a part of its movement."""

    replay_spread: float = 0.25
    """Second-price bidders may stay away from floors. The spread of θ in the test of that."""

    forgotten: float = 0.05
    """What arms from before a brake still weigh, since the market that they saw has gone."""

    exchange_spread: float = 0.8
    exchange_floored: float = 0.6
    """The ad server's demand, which no log shows: its spread, and how far floors turn it away."""

    # The decision
    caution: float = 1.0
    """Standard deviations taken off a gain. The best of many noisy floors looks too good."""

    fewest_days: int = 2
    """A lone day may be logged wrongly, and nothing would show it."""

    reach_days: int = 7
    """A floor that ran so lately is a place to step from, so a weekend's is still known."""

    least_gain: float = 0.001
    """Less is not worth a rule."""

    bad_day: float = 2.3
    bad_day_loss: float = 0.02
    """On one day in a hundred the level is this many spreads off, and may cost this much."""

    shock: float = 0.6
    shock_loss: float = 0.075
    """Prices may fall to this without warning, and cost this much for a day. Trials add to that."""

    fixed_cuts: tuple[float, ...] = (0.6, 0.0)
    """A fixed bid may fall as far, or end. A floor that counts on it earns more, and can lose most
    of a day."""

    # The trials
    trial_loss: float = 0.03
    """What the farthest trial is expected to lose. With 5% of auctions it costs 0.15%."""

    trial_hope: float = 0.003
    """No trial is run where two standard deviations more would gain less than this."""

    weak: float = 0.2
    """Competition is weak if a trial leaves one bid alone in this share of auctions."""

    first_trial: float = 0.1
    """Beyond a step, a trial may go as far as would lose this if no bidder responded."""

    trial_risk: float = 0.1
    promising_risk: float = 0.25
    """What a trial may lose on a bad day or after a shock, and one that is expected to beat the
    best floor. The upper two have a tenth of the auctions, so that adds about 2% to such a day."""

    # The brake
    brake: float = 3.0
    """Standard errors, also to refute a replay or to find a shift. Many slots are looked at every
    night, and at 2 one sound slot in five was stopped within a month."""

    brake_days: int = 7
    """A small loss shows only over several days. A second brake stops a slot for as many."""

    collapse: float = 0.4
    """Without a control: the part of the usual sales under which a slot is braked."""

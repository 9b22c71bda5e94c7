"""Ad Manager pricing rules that are entered once. The page script picks one for each request."""

from pipeline.ingest.formats.limits import units_to_the_dollar
from pipeline.settings import Settings

FLOOR_KEY = "sy_floor"

_STEPS = ((2, 50), (5, 200), (10, 400), (20, 800), (50, 2000))
"""In cents, each step and the price up to which it holds. People have entered these by hand, so
they must stay. The page script steps down from one that is above a bid's price bucket."""


def rungs(settings: Settings) -> list[str]:
    """The prices, lowest first. Each is also the key's value, so a page and an ad server with
    different ladders can miss a rule, but never get the wrong price."""
    if settings.server.ladder is not None:
        return [f"{price:.2f}" for price in settings.server.ladder]
    cents = [0]
    for step, end in _STEPS:
        cents += range(cents[-1] + step, end + 1, step)
    unit = units_to_the_dollar(None, settings.currency)
    return [f"{price * unit / 100:.2f}" for price in cents[1:]]


def render(settings: Settings) -> str:
    rows = (
        f"slotyield ladder {price},{price},{settings.currency},{FLOOR_KEY},{price}\n"
        for price in rungs(settings)
    )
    return "rule,floor,currency,key,value\n" + "".join(rows)

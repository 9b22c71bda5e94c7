"""The command that quotes a deal."""

import json
from dataclasses import asdict
from datetime import date
from typing import TYPE_CHECKING

import click

from pipeline.cli.options import Day, Place, in_place
from pipeline.errors import UsageError

if TYPE_CHECKING:
    from pipeline.quotes import Quote

_MOST_LISTED = 10


@click.command()
@click.option("--from", "start", required=True, type=Day(), help="The deal's first day.")
@click.option("--to", "end", required=True, type=Day(), help="Its last day.")
@click.option("--impressions", required=True, type=click.IntRange(1), help="Over all its days.")
@click.option("--slot", multiple=True, help="Repeat any targeting for more values. [default: any]")
@click.option("--site", multiple=True, help="A domain, or an app's bundle.")
@click.option("--size", multiple=True, help="Such as 300x250.")
@click.option("--country", multiple=True, help="As the logs spell it.")
@click.option("--device", multiple=True, help="As the logs spell it.")
@click.option("--target", multiple=True, metavar="NAME=VALUE", help="One of logs.attributes.")
@click.option(
    "--date", "day", type=Day(), help="The last day of logs to use. [default: the newest]"
)
@click.option(
    "--format", "style", type=click.Choice(["table", "json"]), default="table", show_default=True
)
@in_place
def quote(
    place: Place,
    start: date,
    end: date,
    impressions: int,
    target: tuple[str, ...],
    day: date | None,
    style: str,
    **named: tuple[str, ...],
) -> None:
    """Say whether a deal can be delivered, and under what CPM it loses money."""
    from pipeline.quotes import quote_deal

    values = {name: list(given) for name, given in named.items() if given}
    for pair in target:
        name, has_value, value = pair.partition("=")
        if not (name.strip() and has_value):
            raise UsageError(f"--target {pair!r} needs a name and a value, such as section=sport.")
        values.setdefault(name.strip(), []).append(value)
    targeting = {name: "|".join(given) for name, given in values.items()}
    folder = place.warehouse().root
    found = quote_deal(
        start, end, impressions, targeting, warehouse=folder, config=place.config, day=day
    )
    if style == "json":
        click.echo(json.dumps(asdict(found), default=str, allow_nan=False, indent=2))
    else:
        _show(found)


def _show(found: Quote) -> None:
    from pipeline.cli.console import say, show_table

    targeted = "; ".join(
        f"{name} {' or '.join(values)}" for name, values in found.targeting.items()
    )
    say(f"{found.impressions:,} impressions, {found.start} to {found.end}: {targeted or 'any'}")
    simulated = "simulated " * found.is_simulated
    say(f"Modelled from the {simulated}logs up to {found.plan_day}.\n")
    verdict = ("yes" if found.is_deliverable else "no") + " (extrapolated)" * found.is_extrapolated
    rows = [
        ("Probability of delivery", _chance(found.probability)),
        ("Impressions within the targeting", f"{found.supply:,}"),
        ("The most that can be promised", f"{found.available:,}"),
        ("Break-even CPM, delivered by bid prices", _money(found.break_even_price, found)),
        (
            "Break-even CPM, served before the auctions",
            _money(found.break_even_price_served_first, found),
        ),
        ("Auction revenue displaced, by bid prices", _money(found.displaced_revenue, found)),
    ]
    show_table(["Can it be delivered?", verdict], rows, right=[1])
    say()
    if found.squeezed:
        short = [(s.contract, f"{s.short:,}", f"{s.short_if_low:,}") for s in found.squeezed]
        show_table(["It would squeeze", "short by up to", "if traffic is low"], short, right=[1, 2])
    elif found.competing:
        more = ", and others" * (len(found.competing) > _MOST_LISTED)
        names = ", ".join(found.competing[:_MOST_LISTED])
        say(f"It shares impressions with {names}{more}, and squeezes none of them.")
    else:
        say("No signed contract or booking targets these impressions.")
    for note in found.notes:
        say(note)


def _chance(probability: float) -> str:
    """No forecast makes anything certain."""
    return (
        "over 99%"
        if probability > 0.99
        else "under 1%"
        if probability < 0.01
        else f"{probability:.1%}"
    )


def _money(amount: float | None, found: Quote) -> str:
    return "none" if amount is None else f"{amount:,.{2 if amount >= 10 else 3}f} {found.currency}"

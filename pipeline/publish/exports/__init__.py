"""Plans as files for an ad server. A new kind is a module, and a line in `EXPORTS`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    render: str
    """`module:function`, from an `ExportRequest` to an `Export`."""

    table: str
    """The plan. Its newest day is the default."""

    also_reads: tuple[str, ...]

    files: tuple[str, ...]
    """The names under which the nightly run writes it."""


_FLOORS = (
    "floor_plan", "reserve_recommendations", "own_floors", "control_floors", "floor_standings",
    "set_floors",
)  # fmt: skip

EXPORTS: dict[str, Kind] = {
    "bid-prices": Kind(
        "pipeline.publish.exports.bid_prices:render",
        "contract_policies",
        ("contract_bid_prices", "contract_pacing"),
        ("bid-prices.json",),
    ),
    "prebid": Kind(
        "pipeline.publish.exports.prebid:render",
        "reserve_prices",
        _FLOORS,
        ("prebid-floors.json",),
    ),
    "gam": Kind(
        "pipeline.publish.exports.gam:render",
        "reserve_prices",
        (*_FLOORS, "reserve_curves"),
        ("gam-pricing-rules.csv",),
    ),
    "rate-card": Kind(
        "pipeline.publish.exports.rate_card:render",
        "pg_plans",
        ("pg_schedules", "demand_parameters"),
        ("rate-card.csv", "rate-card.json"),
    ),
}


@dataclass(frozen=True)
class Setup:
    """A file that rests on the settings alone. It is published only if it is to be uploaded."""

    render: str
    """`module:function`, from the settings to its text."""

    file: str


SETUPS: dict[str, Setup] = {
    "script": Setup("pipeline.publish.exports.script:render", "slotyield.js"),
    "ladder": Setup("pipeline.publish.exports.ladder:render", "gam-ladder.csv"),
}

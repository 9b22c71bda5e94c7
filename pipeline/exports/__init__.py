"""Plans as files for an ad server. A new kind is a module, and a line in `EXPORTS`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Kind:
    render: str
    """`module:function`, from an `ExportRequest` to an `Export`."""

    table: str
    """The plan. Its newest day is the default."""

    files: tuple[str, ...]
    """The names under which the nightly run writes it."""


EXPORTS: dict[str, Kind] = {
    "bid-prices": Kind(
        "pipeline.exports.bid_prices:render", "contract_policies", ("bid-prices.json",)
    ),
    "prebid": Kind("pipeline.exports.prebid:render", "reserve_prices", ("prebid-floors.json",)),
    "gam": Kind("pipeline.exports.gam:render", "reserve_prices", ("gam-pricing-rules.csv",)),
    "rate-card": Kind(
        "pipeline.exports.rate_card:render", "pg_plans", ("rate-card.csv", "rate-card.json")
    ),
}

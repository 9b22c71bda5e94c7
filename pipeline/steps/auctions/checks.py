"""What a day's auctions must satisfy before anything is planned from them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl

from pipeline import queries
from pipeline.ingest.formats.limits import MOST_USUAL_DOLLARS, units_to_the_dollar
from pipeline.runtime.workers import in_helper
from pipeline.settings import Settings
from pipeline.steps.auctions.expectations import Expectation, validate
from pipeline.storage.records import CheckResult

_MOST_FLOOR_TO_PRICE = 100
_MOST_UNMATCHED, _MOST_BEFORE_FLOORS, _MOST_UNKNOWN_FLOORS = 2 / 3, 0.02, 0.05
_FEW_SLOTS, _MOST_SEEN_ONCE = 20, 0.5


@dataclass(frozen=True)
class _Rule:
    check: str
    failure: str
    on_facts: list[Expectation]


def check_rows(auctions: str, has_rows: bool, scratch: Path) -> set[str]:
    """The checks that the rows of a select fail. Any part of a day can be checked by itself."""
    keys, prices = ("auction_id", "slot", "ts"), ("top_bid", "second_bid", "floor", "payment")
    expected: dict[str, list[Expectation]] = {
        "keys_are_sound": [("ExpectColumnValuesToNotBeNull", {"column": key}) for key in keys],
        "prices_are_usable": [
            ("ExpectColumnMinToBeBetween", {"column": price, "min_value": 0})
            for price in (prices if has_rows else ())
        ],
    }
    return _failed(auctions, expected, scratch)


def check_day(
    facts: dict[str, Any],
    failed_by_rows: set[str],
    without_rate: list[str],
    settings: Settings,
    scratch: Path,
) -> list[CheckResult]:
    """`facts` is the row of day_facts.sql."""
    rules, path = _rules(facts, without_rate, settings), scratch / "day_facts.parquet"
    pl.DataFrame([facts]).write_parquet(path)
    expected = {rule.check: rule.on_facts for rule in rules}
    failed = failed_by_rows | _failed(queries.parquet_scan([path]), expected, scratch)
    return [
        CheckResult(rule.check, rule.check not in failed, rule.failure * (rule.check in failed))
        for rule in rules
    ]


def _failed(select: str, expected: dict[str, list[Expectation]], scratch: Path) -> set[str]:
    checks = [check for check, expectations in expected.items() for _ in expectations]
    suite = [expectation for expectations in expected.values() for expectation in expectations]
    held = in_helper(validate, {"checked": select}, {"checked": suite}, scratch)["checked"]
    return {check for check, is_held in zip(checks, held, strict=True) if not is_held}


def _at_most(column: str, limit: float = 0) -> Expectation:
    return "ExpectColumnMaxToBeBetween", {"column": column, "max_value": limit}


def scale_warning(facts: dict[str, Any], currency: str) -> str | None:
    """What is wrong, if a day's prices seem to be in another unit than CPM."""
    usual, ratio = facts["usual_price"], facts["floor_to_price"] or 0
    low, high = _plausible_prices(currency)
    gam = "(for Ad Manager's BidPrice, see logs.gam_bid_scale)"
    if usual and not low <= usual <= high:
        thousands = max(1, round(abs(math.log(usual / math.sqrt(low * high), 1000))))
        rounded = float(f"{usual:.3g}")
        factor = 1000.0 ** (thousands if usual < low else -thousands)
        return (
            f"A usual price is {rounded:,.12g} {currency} per thousand impressions, which "
            f"looks {1000**thousands:,} times too {'low' if usual < low else 'high'}. If the "
            f"logs are not in CPM, multiply logs.price_scale by {factor:g} {gam}."
        )
    if ratio > _MOST_FLOOR_TO_PRICE:
        return (
            f"Floors are usually {ratio:,.0f} times the top bid, so the two seem to be in "
            f"different units. Log both as CPM {gam}."
        )
    return None


def _plausible_prices(currency: str) -> tuple[float, float]:
    unit = units_to_the_dollar(None, currency)
    return 0.01 * unit, MOST_USUAL_DOLLARS * unit


def _scale_rule(facts: dict[str, Any], currency: str) -> _Rule:
    low, high = _plausible_prices(currency)
    between = {"column": "usual_price", "min_value": low, "max_value": high}
    expected = [("ExpectColumnMaxToBeBetween", between)] if facts["usual_price"] else []
    if facts["floor_to_price"]:
        expected.append(_at_most("floor_to_price", _MOST_FLOOR_TO_PRICE))
    return _Rule("prices_look_like_cpm", scale_warning(facts, currency) or "", expected)


def slots_warning(facts: dict[str, Any]) -> str | None:
    """What is wrong, if the slots' names seem to change with each request."""
    if facts["slots"] <= _FEW_SLOTS or facts["seen_once_share"] <= _MOST_SEEN_ONCE:
        return None
    return (
        f"{facts['slots_seen_once']:,} of {facts['slots']:,} slots were seen only once, such as "
        f"{facts['seen_once_example']!r}. If their names change with each page view, no rule will "
        "match them: name them by another key with logs.slot_key or logs.columns, or merge them "
        "in slots.csv."
    )


def _serving_rules(facts: dict[str, Any]) -> list[_Rule]:
    """Whether floors can reach this traffic."""
    unmatched = facts["unmatched_share"]
    return [
        _Rule(
            "slots_recur",
            slots_warning(facts) or "",
            [_at_most("seen_once_share", _MOST_SEEN_ONCE)] if facts["slots"] > _FEW_SLOTS else [],
        ),
        _Rule(
            "floors_match_traffic",
            f"The served floors matched only {1 - (unmatched or 0):.0%} of the auctions that they "
            "were served to. Unless the other slots are meant to have no floor, the ad server "
            "looks up other keys: check floor_files.prebid_field, floor_files.served_by and "
            "slots.csv.",
            [_at_most("unmatched_share", _MOST_UNMATCHED)] if unmatched else [],
        ),
        _Rule(
            "floors_arrive_in_time",
            f"{facts['before_floors']:,} auctions ({facts['before_floors_share']:.0%}) ran before "
            "any floors had arrived, and so had none. In Prebid.js, set floors.auctionDelay; on "
            "either Prebid, check that the file can be fetched and that its fields are known.",
            [_at_most("before_floors_share", _MOST_BEFORE_FLOORS)],
        ),
        _Rule(
            "floors_are_known",
            f"The log hides the floor of {facts['unknown_floors']:,} auctions, such as those of "
            f"{facts['unknown_floor_example']!r}, and no similar auction shows one. Floors are "
            "planned without them. Log the floor of every auction.",
            [_at_most("unknown_floor_share", _MOST_UNKNOWN_FLOORS)],
        ),
    ]


def _rules(facts: dict[str, Any], without_rate: list[str], settings: Settings) -> list[_Rule]:
    limit, currency = settings.checks.max_rejected_share, settings.currency
    return [
        _Rule(
            "keys_are_sound",
            f"{facts['repeated_keys']:,} auctions are logged more than once, such as "
            f"{facts['repeated_examples']}. Remove the repeats, or the file that overlaps.",
            [_at_most("repeated_keys")],
        ),
        _Rule(
            "few_rows_rejected",
            f"{facts['rejected_rows']:,} rows ({facts['rejected_share']:.1%}) are unreadable, and "
            f"checks.max_rejected_share allows {limit:.1%}. Mend the lines that the table "
            "rejected_rows lists.",
            [_at_most("rejected_share", limit)],
        ),
        _Rule(
            "prices_are_usable",
            f"Some prices are in {' and '.join(without_rate)}, with no rate to {currency} on or "
            f"before this day. Set `currency`, or add a row of date, currency and rate to "
            f"{settings.logs.rates.name} (logs.rates)."
            if without_rate
            else "Some prices are negative.",
            [_at_most("currencies_without_rate")],
        ),
        _Rule(
            "payments_follow_rules",
            f"{facts['paid_above_bid']:,} auctions paid more than the top bid, and "
            f"{facts['paid_below_floor']:,} less than the floor. They are kept as logged.",
            [_at_most("paid_above_bid"), _at_most("paid_below_floor")],
        ),
        _scale_rule(facts, currency),
        _Rule(
            "ids_are_not_reused",
            f"{facts['drawn_out']:,} auctions have rows over ten minutes apart. If the log reuses "
            "ids, several auctions count as one, with too high a price: make auction_id unique."
            if facts["drawn_out"]
            else f"{facts['on_several_sites']:,} auctions have rows from several sites, and get "
            "none. Make auction_id unique across sites. If the column holds the advertiser's "
            "domain, rename it."
            if facts["on_several_sites"]
            else f"{facts['told_by_time']:,} auctions share their id and slot with others, and "
            "were told apart by their times. If the later rows are clicks or other events, leave "
            "them out with logs.keep_rows; otherwise make auction_id unique.",
            [_at_most("drawn_out"), _at_most("told_by_time"), _at_most("on_several_sites")],
        ),
        _Rule(
            "bids_are_net",
            f"{facts['gross_wins']:,} auctions were won by bids that are before their bidder's "
            f"fee, such as those of {facts['gross_example']!r}. They count at face value, which "
            "overstates revenue. Set each bidder's fee in logs.bidder_fees, or 0 if it takes none.",
            [_at_most("gross_wins")],
        ),
        *_serving_rules(facts),
        _Rule(
            "sales_count_once",
            f"{facts['paid_twice']:,} auctions state two different payments, and only the higher "
            "counts. Give each sale of a slot its own auction_id."
            if facts["paid_twice"]
            else f"{facts['mixed_slots']:,} slots, such as {facts['mixed_example']}, are in a log "
            "of bids and in a log of payments whose keys differ. If both show the same auctions, "
            "these count twice: withdraw one with `slotyield forget`.",
            [_at_most("paid_twice"), _at_most("mixed_slots")],
        ),
        _Rule(
            "log_is_representative",
            "This is one buyer's log of the auctions that it won. It is not representative of "
            "the market, so the gains computed from it would not be earned.",
            [_at_most("one_buyer_auctions")],
        ),
    ]

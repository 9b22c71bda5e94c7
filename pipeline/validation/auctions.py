"""What a day's auctions must satisfy before anything is planned from them."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pipeline.storage.records import CheckResult
from pipeline.validation.engine import Expectation, validate


@dataclass(frozen=True)
class _Rule:
    check: str
    failure: str
    on_facts: list[Expectation]
    on_auctions: list[Expectation] = field(default_factory=list)


def check_auctions(
    views: dict[str, str], facts: dict[str, Any], limit: float, currency: str, scratch: Path
) -> list[CheckResult]:
    """Check the views `auctions` and `day_facts`. `facts` is the latter's row, for messages."""
    rules = _rules(facts, limit, currency)
    suites = {
        "day_facts": [expectation for rule in rules for expectation in rule.on_facts],
        "auctions": [expectation for rule in rules for expectation in rule.on_auctions],
    }
    outcomes = {name: iter(held) for name, held in validate(views, suites, scratch).items()}
    results = []
    for rule in rules:
        held = [next(outcomes["day_facts"]) for _ in rule.on_facts]
        held += [next(outcomes["auctions"]) for _ in rule.on_auctions]
        results.append(CheckResult(rule.check, all(held), "" if all(held) else rule.failure))
    return results


def _at_most(column: str, limit: float = 0) -> Expectation:
    return "ExpectColumnMaxToBeBetween", {"column": column, "max_value": limit}


def _rules(facts: dict[str, Any], limit: float, currency: str) -> list[_Rule]:
    keys, prices = ("auction_id", "slot", "ts"), ("top_bid", "second_bid", "floor", "payment")
    has_rows = facts["auctions"] > 0
    return [
        _Rule(
            "keys_are_sound",
            f"{facts['repeated_keys']:,} auctions are logged more than once, such as "
            f"{facts['repeated_examples']}. Remove the repeats, or the file that overlaps.",
            [_at_most("repeated_keys")],
            [("ExpectColumnValuesToNotBeNull", {"column": key}) for key in keys],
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
            f"{facts['foreign_rows']:,} rows are in {facts['foreign_currency']}, not {currency}. "
            "Set `currency`, or convert the log."
            if facts["foreign_rows"]
            else "Some prices are negative.",
            [_at_most("foreign_rows")],
            [
                ("ExpectColumnMinToBeBetween", {"column": price, "min_value": 0})
                for price in (prices if has_rows else ())
            ],
        ),
        _Rule(
            "payments_follow_rules",
            f"{facts['paid_above_bid']:,} auctions paid more than the top bid, and "
            f"{facts['paid_below_floor']:,} less than the floor. They are kept as logged.",
            [_at_most("paid_above_bid"), _at_most("paid_below_floor")],
        ),
        _Rule(
            "log_is_representative",
            "This is one buyer's log of the auctions that it won. It is not representative of "
            "the market, so the gains computed from it would not be earned.",
            [_at_most("one_buyer_auctions")],
        ),
    ]

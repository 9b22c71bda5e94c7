"""The columns of Ad Manager's reports, as its pages and its API name them."""

import re
from collections.abc import Mapping, Sequence
from functools import cache

from pipeline.spelling.text import squashed

LINE_ITEM = ("lineitemid", "lineitem", "lineitemname")
UNIT_NAMES = ("adunitid", "adunit", "adunitname", "adunitcode", "adunitalllevels")
REVENUE = ("day", "slot", "arm", "revenue")
PROPERTIES = {"reportcurrency": "currency", "timezone": "time zone"}
KEY_VALUES = ("keyvalues", "keyvalue", "keyvaluesname", "customcriteria")

_ARM = ("syarm", "syarmvalue", *KEY_VALUES, "customdimension")
_LEVEL = re.compile(r"adunit(id|name|code)?(?:level)?(\d+)")
_FIRST_LEVELS = ("adunitid1", "adunit1", "adunitidlevel1", "adunitlevel1", "adunitnamelevel1")
_OVERLAPPING = re.compile(
    r"(placement|targeting|yieldgroup|keyvalues?|customcriteria|customtargetingvalue)"
    r"(id|name)?(all)?"
)
"""Dimensions of which one impression can have several values, and so counts in several rows."""

_NAMES: dict[tuple[str, ...], dict[str, tuple[str, ...]]] = {
    ("contract", "day", "impressions"): {
        "contract": LINE_ITEM,
        "day": ("date",),
        "impressions": (
            "adserverimpressions", "totallineitemlevelimpressions", "totalimpressions",
        ),
    },
    ("contract", "start", "end", "impressions"): {
        "contract": LINE_ITEM,
        "start": ("lineitemstartdatetime", "lineitemstartdate", "startdate", "starttime"),
        "end": ("lineitemenddatetime", "lineitemenddate", "enddate", "endtime"),
        "impressions": (
            "lineitemgoalquantity", "goalquantity", "lineitemprimarygoalunitsabsolute", "goal",
            "lineitemcontractedquantity", "contractedquantity",
        ),
    },
    REVENUE: {
        "day": ("date",),
        "slot": (*UNIT_NAMES, *_FIRST_LEVELS),
        "arm": _ARM,
        "revenue": (
            "totalrevenue", "totallineitemlevelallrevenue", "totalcpmcpccpdandvcpmrevenue",
            "totalcpmandcpcrevenue", "totallineitemlevelcpmandcpcrevenue",
        ),
    },
}  # fmt: skip
_LABELS = {
    "day": "the dimension Date, so that it has a row for each day and not a total",
    "start": "the attribute Line item start date",
    "end": "the attribute Line item end date",
    "delivered": "the metric Ad server impressions",
    "impressions": "the attribute Goal quantity",
    "slot": "the dimension Ad unit",
    "arm": "the dimension Key-values, or with sy_arm as its only custom dimension",
    "revenue": "the metric Total revenue, which counts every source of demand",
}
_METRIC = re.compile(
    r"impression|click|revenue|ctr|cpm|rate$|percent|indicator|viewab|^total|served"
    r"|(requests|responses|auctions|bids|views|wins|sold|(?<!ac)count)$"
)


@cache
def report_key(name: str) -> str:
    """`Dimension.LINE_ITEM_ID` and `Line item ID` are the same. A currency is left out."""
    name = re.sub(r"(?i)(?<=revenue)[ _]*\(\S{1,4}\)\s*$", "", name)
    key = squashed(re.sub(r"(?i)^\s*(dimension|dimensionattribute|column|metric)\.", "", name))
    key = re.sub(r"^(customdimension|topleveldimensionkey)\d*value$", "customdimension", key)
    return "adunitalllevels" if key == "adunitnamealllevel" else key


def report_columns(names: Sequence[str], required: Sequence[str]) -> dict[str, int]:
    """The position of each required column that a report's header has; none if it is no report."""
    keys, known = [report_key(name) for name in names], _NAMES.get(tuple(required), {})
    own, mark = ("arm", _ARM) if tuple(required) == REVENUE else ("contract", LINE_ITEM)
    if own in keys or not set(keys) & set(mark):
        return {}
    found = {}
    if keys.count("customdimension") > 1:  # Nothing says which is ours.
        keys = [key.replace("customdimension", "") for key in keys]
    for column, choices in known.items():
        # In a report of line items, `Impressions` is what they got, not what was signed.
        is_goal = column == "impressions" and "start" in known
        if key := next((key for key in (*choices, *[column] * (not is_goal)) if key in keys), None):
            found[column] = keys.index(key)
    return found


def missing_from_report(column: str, required: Sequence[str]) -> str:
    label = _LABELS["delivered" if column == "impressions" and "day" in required else column]
    return f"this Ad Manager report has no column for `{column}`. Run it again with {label}."


def is_metric(column: str) -> bool:
    """Whether a column holds a figure, and not what the row is about."""
    return bool(_METRIC.search(report_key(column)))


def is_about_unit(heading: str) -> bool:
    return (key := report_key(heading)) in UNIT_NAMES or bool(_LEVEL.fullmatch(key))


def unit_names(headings: Mapping[str, str], cells: Mapping[str, str]) -> dict[str, str]:
    """What a row calls its ad unit, in the order of `UNIT_NAMES`. The hierarchy view has a column
    for each level, and a row is about the deepest that it fills."""
    named = {report_key(headings[column]): cell for column, cell in cells.items()}
    levels: dict[str, dict[int, str]] = {"id": {}, "name": {}, "code": {}}
    for key, cell in named.items():
        if (level := _LEVEL.fullmatch(key)) and cell not in ("", "-", "(Not applicable)"):
            levels[level[1] or "name"][int(level[2])] = cell
    for kind, of_kind in levels.items():
        if of_kind:
            named.setdefault(f"adunit{kind}", of_kind[max(of_kind)])
    path = " » ".join(name for _, name in sorted(levels["name"].items()))
    named.setdefault("adunitalllevels", path)
    return {key: named[key] for key in UNIT_NAMES if named.get(key)}


def overlapping(headings: Mapping[str, str]) -> list[str]:
    """The columns whose rows may repeat the same impressions."""
    return [c for c, heading in headings.items() if _OVERLAPPING.fullmatch(report_key(heading))]


def repeats(heading: str, line: int) -> str:
    return (
        f"it differs from line {line} in `{heading}`. An impression counts once for each of its "
        "values, so the rows cannot be added up. Run the report without that dimension."
    )

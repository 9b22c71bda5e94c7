"""What the report shows, read from the warehouse."""

from datetime import date, timedelta
from typing import Any

from markupsafe import Markup

from pipeline import __version__, queries
from pipeline.publish.notes import Remark, kept_notes
from pipeline.runtime.day_spans import day_spans, staleness
from pipeline.runtime.state import served_day
from pipeline.runtime.stored_day import read_day
from pipeline.settings import Settings
from pipeline.steps.slots import ONE_BUYER
from pipeline.storage.log_rows import StoredLogs
from pipeline.storage.warehouse import Warehouse

_TREND_DAYS = 28


def gather_facts(warehouse: Warehouse, settings: Settings, day: date) -> dict[str, Any]:
    with read_day(warehouse, settings, day, ["revenue_summary"], _TREND_DAYS) as reader:
        levers = reader.read("revenue_summary").sort("day", "lever", descending=[False, True])
    with read_day(warehouse, settings, day) as reader:
        reader.database.execute(queries.statement("publish/report/shown.sql"))
        slots = ",".join(reader.query("publish/report/slots.sql")["record"])
        facts = {
            "today": reader.query("publish/report/today.sql").row(0, named=True),
            "floor_changes": reader.query("publish/report/floor_changes.sql").to_dicts(),
            "verdicts": reader.read("site_verdict").to_dicts(),
            "sites": reader.query("publish/report/sites.sql").to_dicts(),
            "hints": reader.query("publish/report/hints.sql").to_dicts(),
            "audiences": reader.query("publish/report/audiences.sql").to_dicts(),
            "contracts": reader.query("publish/report/contracts.sql").to_dicts(),
            "contract_policies": reader.read("contract_evaluation").to_dicts(),
            "frontier": reader.read("contract_frontier").drop("day").to_dicts(),
        }
    charted = (
        "lever", "evidence", "revenue", "unconfirmed_revenue", "uplift", "uplift_low", "uplift_high"
    )  # fmt: skip
    trend = levers.select(*charted, day=levers["day"].cast(str))
    notes = kept_notes(warehouse) if day == served_day(warehouse, settings) else []
    caveats = levers.filter(day=day)["caveat"]
    return facts | {
        "day": day,
        "next_day": day + timedelta(days=1),
        "settings": settings,
        "version": __version__,
        "levers": levers.filter(day=day).to_dicts(),
        "one_buyer": ONE_BUYER * caveats.str.contains(ONE_BUYER, literal=True).any(),
        "trend": trend.to_dicts(),
        "remarks": [note for note in notes if isinstance(note, Remark)],
        "attention": _attention(warehouse, settings, day)
        + [f"Export {note}" for note in notes if not isinstance(note, Remark)],
        # With every < escaped, no slot name can close the script element that holds this.
        "slots": Markup("[" + slots.replace("<", "\\u003c") + "]"),
    }


def _attention(warehouse: Warehouse, settings: Settings, day: date) -> list[str]:
    found = [check.message for check in warehouse.manifest.checks(day) if not check.is_passed]
    if rejected := StoredLogs(warehouse).rejected_rows(day):
        found.append(
            f"{rejected:,} log row(s) were unreadable. The table rejected_rows lists them."
        )
    is_newest = day == served_day(warehouse, settings)
    if is_newest:
        found += filter(None, [staleness(warehouse, settings)])
        found += (warehouse.manifest.note("unreadable") or "").splitlines()
    first = day - timedelta(days=settings.window_days - 1)
    for span in day_spans(warehouse, settings, first, None if is_newest else day):
        if span.state != "present":
            days = f"{span.first}" + (f" to {span.last}" if span.last > span.first else "")
            found.append(f"{days}: {span.state}. {span.detail}".strip())
    return found

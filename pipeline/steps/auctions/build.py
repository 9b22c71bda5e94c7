"""A day's bids and auctions, from the rows of its log files."""

from pathlib import Path

import pyarrow as pa

from pipeline import queries
from pipeline.runtime.context import DayContext, Reader
from pipeline.steps.auctions.checks import check_day, check_rows
from pipeline.steps.auctions.day_rows import (
    AS_STORED,
    DayRows,
    floor_habits,
    has_row,
    view_day_rows,
)
from pipeline.steps.auctions.gathering import day_facts, gather_auctions, share_facts
from pipeline.steps.auctions.shares import is_spread, map_shares, survey

_File = tuple[Path, int]


def build_bids(context: DayContext) -> None:
    rows = survey(context)
    is_stored = rows.is_as_stored and "top_two" not in rows.details
    if is_stored and rows.has_requests:
        is_stored = (
            not is_spread(context, rows) and view_day_rows(context.database, rows) == AS_STORED
        )
    if is_stored:
        parts = [part for part in rows.files.parts if part.bids]
        files = [(rows.files.root / part.file.path, part.file.rows) for part in parts]
        context.figures["bids"] = sum(part.bids for part in parts)
    else:
        files = map_shares(context, rows, _write_bids)
        context.figures["bids"] = sum(count for _, count in files)
    for file in files:
        context.link("bids", *file)


def _write_bids(reader: Reader, rows: DayRows) -> _File:
    view_day_rows(reader.database, rows)
    return reader.save("bids", queries.statement("auctions/bids.sql"))


def build_auctions(context: DayContext) -> None:
    assert context.logs
    rows = survey(context)
    if rows.has_slot_names:
        context.write_query("slot_keys", "auctions/slot_keys.sql")
    _check_left_out(context, rows)
    in_apps = context.database.table("distinct_rows").filter("is_app")
    apps = [site for (site,) in in_apps.select("site").distinct().fetchall()]
    shares = map_shares(
        context,
        rows,
        _write_auctions,
        floor_habits(context.database, rows),
        _shows_answers(context, rows),
    )
    for table in shares[0][0]:
        for files, _, _ in shares:
            context.link(table, *files[table])
        context.show(table, [files[table][0] for files, _, _ in shares])
    if "hourly_answers" in shares[0][0]:
        context.write_query("bidder_answers", "auctions/bidder_answers.sql")
    if not rows.has_slot_names:
        queries.set_variables(context.database, apps=apps)
        own_names = queries.statement("auctions/own_names.sql")
        queries.create_view(context.database, "slot_names", own_names)
        context.write_query("slot_keys", "auctions/slot_keys.sql")

    counts = [counts for _, counts, _ in shares]
    facts = day_facts(context.database, counts, rows, context.logs.rejected_rows)
    failed = {check for _, _, checks in shares for check in checks}
    context.checks += check_day(facts, failed, rows.without_rate, context.settings, context.scratch)
    if names := list(context.settings.logs.attributes):
        absent = context.query("auctions/absent_attributes.sql", names=names)["name"].to_list()
        message = (
            f"No auction has {' or '.join(f'`{name}`' for name in absent)}, which logs.attributes "
            "lists. Name a column of the log, or the path of a single value in the request, such "
            "as device.os. A value that identifies a visitor is never read."
        )
        context.check("attributes_are_found", not absent, message if absent else "")
    counted = ("rejected_rows", "paid_above_bid", "paid_below_floor")
    context.figures |= {name: facts[name] for name in counted}
    context.figures["repeated_rows"] = rows.files.repeated_rows


def _shows_answers(context: DayContext, rows: DayRows) -> bool:
    """A log of bids alone does not say who was asked."""
    is_silence = "keys is null and bidder is not null and bid is null and log_detail = 'all_bids'"
    return "answers" in rows.columns or has_row(context.database, "distinct_rows", is_silence)


def _check_left_out(context: DayContext, rows: DayRows) -> None:
    problems = []
    if requests := rows.files.repeated_requests:
        problems.append(
            f"{requests:,} request(s) in the server's log are left out, because the page's log has "
            "the same auctions."
        )
    if rows.has_notices and (wins := context.query("auctions/lone_wins.sql").item()):
        problems.append(
            f"{wins:,} win(s) are left out, because no log of the day has their auction."
        )
    context.check("nothing_is_left_out", not problems, " ".join(problems))


def _write_auctions(
    reader: Reader, rows: DayRows, habits: dict[str, bool], shows_answers: bool
) -> tuple[dict[str, _File], pa.Table, set[str]]:
    """The files by table, the counts for `day_facts`, and the checks that its rows fail."""
    gather_auctions(reader.database, rows, habits, reader.settings)
    tables = ["auctions", *["hourly_answers"] * shows_answers]
    files = {name: reader.save(name, queries.statement(f"auctions/{name}.sql")) for name in tables}
    facts = share_facts(reader.database)
    # The checks get a database of their own, and the memory with it.
    reader.close()
    has_rows = files["auctions"][1] > 0
    return files, facts, check_rows(reader.views["auctions"], has_rows, reader.scratch)

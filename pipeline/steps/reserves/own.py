"""Note a day's logged floors; then find the own floors, and where ours are in force."""

from collections import defaultdict
from pathlib import Path

import polars as pl

from pipeline.errors import listed
from pipeline.graph.reserves.own import OWN_FLOORS_RECORD, SET_FLOORS_RECORDS
from pipeline.reserves.floor_table import ANY, BUILT_IN, SITE, SLOT, FloorTable, rows_of, tables_of
from pipeline.reserves.own import sightings, sources
from pipeline.reserves.own.profiles import by_kind_of_video, explained, profiles
from pipeline.reserves.own.standing import SET_FLOORS, standings, still_set
from pipeline.runtime.context import DayContext, Reader
from pipeline.settings import Settings
from pipeline.sheets.own_floors import GivenFloors, given_floors
from pipeline.steps.server_keys import ServerKeys


def sight_floors(context: DayContext) -> None:
    counts = dict(context.query("reserves/auction_counts.sql").iter_rows())
    if parts := context.map_slots(_sight_batch, counts):
        context.write("floor_sightings", pl.concat(parts))


def _sight_batch(reader: Reader) -> pl.DataFrame:
    return sightings.sight_floors(reader.query("reserves/logged_floor_counts.sql"))


def find_own_floors(context: DayContext) -> None:
    day, settings, logged = context.day, context.settings, context.read("slot_keys")
    # A sheet's slots are no server's keys.
    named = given_floors(settings, day)
    known = ServerKeys(logged, settings, "prebid") if named and named.file else None
    given = given_floors(settings, day, known.is_for_server) if known else named
    published = [path for name in SET_FLOORS_RECORDS.values() for path in context.recalled[name]]
    set_floors = _recalled(published, SET_FLOORS).sort("last_day", maintain_order=True)
    remembered = _recalled(context.recalled[OWN_FLOORS_RECORD][-1:], sources.SCHEMA)
    # Earlier releases knew the site only as an attribute.
    remembered = remembered.with_columns(pl.col("audience").str.replace('"domain":', '"site":'))
    seen = sightings.with_origin(context.read("floor_sightings"), set_floors, remembered)
    tables = own_tables(given, logged, known) if given else None
    if tables and given and given.by_domain:
        # Where the logged floors are not that domain's, the logs may be another site's.
        whole, busy = own_tables(given.by_domain, logged, known), set(seen["slot"])
        guessed = {slot: tables.get(slot, tables[None]) for slot in busy}
        shared = seen.filter(pl.col(SITE).drop_nulls().n_unique().over("slot") > 1)["slot"]
        doubted = busy - explained(guessed, _recent(seen, 7)) | set(shared)
        tables |= {slot: whole.get(slot, whole[None]) for slot in doubted}
    own = sources.own_floors(day, seen, tables, remembered)

    # Whatever reads the user's own file knows its fields.
    audiences = (*BUILT_IN, *settings.logs.attributes) if known else settings.audiences
    found = profiles(tables_of(own), _recent(seen, 7), audiences, is_copied=bool(known))
    slots = standings(seen, own, found)
    context.write("own_floors", own)
    context.write("control_floors", rows_of({slot: p.exportable for slot, p in found.items()}))
    context.write("floor_standings", slots)
    context.write("set_floors", still_set(day, set_floors, seen))
    problems = _problems(slots, context.settings)
    context.check("own_floors_are_kept", not problems, " ".join(problems))
    context.figures["slots_under_our_floors"] = int(slots["is_ours"].sum())


def _recalled(paths: list[Path], schema: pl.Schema) -> pl.DataFrame:
    """A column that is newer than a record is null in it."""
    records = (pl.read_parquet(path.read_bytes()) for path in paths)
    return pl.concat([schema.to_frame(), *records], how="diagonal")


def _recent(seen: pl.DataFrame, days: int) -> pl.DataFrame:
    """Each slot's last days with traffic."""
    return seen.filter(pl.col("day").rank("dense", descending=True).over("slot") <= days)


def own_tables(
    given: GivenFloors, logged: pl.DataFrame, known: ServerKeys | None
) -> dict[str | None, FloorTable]:
    as_logged = by_kind_of_video if known and known.is_for_server else lambda table: table
    if SLOT not in given.fields:
        return {None: as_logged(FloorTable(given.fields, given.rules).given({SLOT: ANY}))}
    at = given.fields.index(SLOT)
    if known:
        slots_of = known.slots_of
    else:
        spelled = {slot.lower(): slot for slot in logged["slot"].sort()}
        named = set(logged["slot"])

        def slots_of(key: str) -> list[str]:
            return [key if key in named else spelled.get(key.lower(), key)]

    rules: dict[str, dict[tuple[str, ...], float]] = defaultdict(dict, {ANY: {}})
    spellings: dict[str, str] = {}
    for values, floor in given.rules.items():
        rules[spellings.setdefault(values[at].lower(), values[at])][values] = floor
    tables: dict[str | None, FloorTable] = {}
    # Where several keys mean one slot, the lowest floor holds: it loses less than one too high.
    for key in sorted(rules, key=lambda key: (-min(rules[key].values(), default=0), key)):
        table = as_logged(FloorTable(given.fields, rules[ANY] | rules[key]).given({SLOT: key}))
        tables |= dict.fromkeys([None] if key == ANY else slots_of(key), table)
    return tables


def _problems(slots: pl.DataFrame, settings: Settings) -> list[str]:
    problems = []
    if len(unknown := slots.filter(~pl.col("is_known"))["slot"]):
        problems.append(
            f"The floors of {listed(unknown)} vary by something that the logs do not show, so the "
            "exports give each its lowest usual floor. Set `reserves.own_floors` to your floors "
            "file or a sheet of them, and `reserves.audiences` to what they differ by."
        )
    if len(lacking := slots.drop_nulls("lacking_fields")):
        fields = sorted(set(lacking["lacking_fields"].str.split(", ").explode()))
        wanted = ", ".join(f'"{field}"' for field in (*settings.reserves.audiences, *fields))
        unlogged = [f for f in fields if f not in (*BUILT_IN, *settings.logs.attributes)]
        problems.append(
            f"Your floors for {listed(lacking['slot'])} differ by {' and '.join(fields)}, so the "
            "exports give each its lowest usual floor. To keep them, make sure that your pages "
            f"know these fields, and set `reserves.audiences = [{wanted}]`."
            + f" List {' and '.join(unlogged)} in `logs.attributes` too."
            * bool(unlogged)
        )
    return problems

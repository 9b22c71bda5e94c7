"""Keep the exports and the report in the warehouse on the newest plans that are fit to serve."""

from dataclasses import dataclass, field
from datetime import date, timedelta
from pathlib import Path

from pipeline import __version__
from pipeline.errors import UsageError
from pipeline.publish import floor_settings
from pipeline.publish.folder import exports_folder, is_served, serve, withdraw_unrecorded
from pipeline.publish.notes import keep_notes
from pipeline.publish.upload import is_upload_due, upload_served
from pipeline.runtime.state import served_day
from pipeline.runtime.versions import digest
from pipeline.settings import Settings
from pipeline.storage.publications import Publication, Publications
from pipeline.storage.warehouse import Warehouse

_STAY = " The served files stay as they were."
_OVERRIDE = "To serve the new plans anyway, run `slotyield publish --force`."


@dataclass
class Published:
    day: date | None = None
    """The plan day of what is now served."""

    number: int | None = None
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    held: str | None = None
    """If the gate kept the served files as they were: why, and how to override it."""

    instead: str | None = None
    """Why older plans than the newest are served, where that is no failure."""

    faults: list[str] = field(default_factory=list)
    """The exports that could not be made, whose earlier files stay."""

    alerts: list[str] = field(default_factory=list)
    """What was done that a person must hear of, such as a file that was withdrawn."""

    not_uploaded: str | None = None
    """Why `publishing.destination` lacks what is served."""


def report_path(warehouse: Warehouse) -> Path:
    return warehouse.root / "report.html"


def is_publishing_due(warehouse: Warehouse, settings: Settings) -> bool:
    if served_day(warehouse, settings) is None:
        return False
    is_current = warehouse.manifest.note("published") == _key(warehouse, settings)
    return not (is_current and report_path(warehouse).exists()) or is_upload_due(
        warehouse, settings
    )


def publish_exports(
    warehouse: Warehouse, settings: Settings, *, force: bool = False, resume: bool = False
) -> Published:
    """Serve the newest plans, whichever day was computed last, if they pass the gate.

    `resume` ends the pause that putting back a publication began, and `force` opens the gate.
    """
    # The lock spans choosing the day and writing, so a slow run cannot undo a later one.
    with warehouse.lock("publish"):
        if (last := Publications(warehouse).last()) and not is_served(warehouse, last):
            serve(warehouse, last)
        if force or resume:
            warehouse.manifest.set_note("put_back", "")
        published = _publish(warehouse, settings, last, force)
        if last and floor_settings.have_changed(warehouse, settings):
            _fall_back(warehouse, settings, published)
        warehouse.manifest.set_note("held", published.held or published.instead or "")
        return _as_served(warehouse, settings, published)


def put_back(warehouse: Warehouse, settings: Settings, number: int | None) -> Published:
    """Serve an earlier publication until told otherwise: by default, the one before this."""
    record = Publications(warehouse)
    with warehouse.lock("publish"):
        last = record.last()
        wanted = last and (record.numbered(number) if number else record.before(last))
        if not (last and wanted):
            which = "earlier publication" if number is None else f"publication {number}"
            raise UsageError(f'There is no {which}. `slotyield query "from publications"` has all.')
        for file in wanted.files:
            kept = record.whole(file.path, file.digest)
            if file.name == floor_settings.RECORD:
                floor_settings.refuse_if_outdated(settings, kept.read_text(), wanted.number)
        floor_settings.remember(warehouse, settings)
        # Under the newest day, so that the days to come know what was served, and no stored one
        # goes out of date.
        day = max(last.plan_day, served_day(warehouse, settings) or date.min)
        warehouse.manifest.set_note("put_back", f"{wanted.number} {day}")
        warehouse.manifest.set_note("held", _paused(str(wanted.number)))
        withdrawn = serve(warehouse, record.add(day, wanted.files, "restored"))
        keep_notes(warehouse, [])
        published = Published(instead=_paused(str(wanted.number)), alerts=_gone(withdrawn))
        return _as_served(warehouse, settings, published)


def publish_report(warehouse: Warehouse, settings: Settings) -> date | None:
    from pipeline.publish.report import write_report

    with warehouse.lock("publish"):
        key = _key(warehouse, settings)
        if served_day(warehouse, settings) is None:
            return None
        day = write_report(warehouse, settings, report_path(warehouse))
        warehouse.manifest.set_note("published", key)
    return day


def _publish(
    warehouse: Warehouse, settings: Settings, last: Publication | None, force: bool
) -> Published:
    from pipeline.publish.draft import draft_exports

    if (newest := served_day(warehouse, settings)) is None:
        return Published(notes=["There is no plan. `slotyield run` makes plans."])
    if pause := warehouse.manifest.note("put_back"):
        number, since = pause.split()
        is_new_night = str(newest) > since
        return (
            Published(held=_paused(number)) if is_new_night else Published(instead=_paused(number))
        )

    if force:  # Noted, so that late rows do not have the same stub held again.
        warehouse.manifest.set_note("forced", str(newest))
    is_accepted = warehouse.manifest.note("forced") == str(newest)
    day, stub = (newest, None) if is_accepted else _newest_whole_day(warehouse, settings, newest)
    if stub and last and day <= last.plan_day:
        return Published(held=f"{stub}{_STAY} {_OVERRIDE}")
    draft = draft_exports(warehouse, settings, day, last)
    published = Published(notes=draft.notes, faults=draft.faults)
    if stub:
        published.instead = f"{stub} The plans of {day} are served instead."
    if draft.loss and not force:
        held = f"{draft.loss}{_STAY} {_OVERRIDE}"
        return Published(held=held, faults=draft.faults)

    record = Publications(warehouse)
    withdrawn = serve(
        warehouse, record.add(day, draft.keep(record), "forced" if force else "passed")
    )
    if last is None:
        withdrawn += [n for name in draft.empty for n in withdraw_unrecorded(warehouse, name)]
    if draft.has_floors:
        floor_settings.remember(warehouse, settings)
    keep_notes(warehouse, draft.notes)
    published.alerts += _gone(withdrawn, [draft.empty[n] for n in withdrawn if n in draft.empty])
    return published


def _fall_back(warehouse: Warehouse, settings: Settings, published: Published) -> None:
    """Files that are held or put back may not outlast the settings, above all the off switch."""
    from pipeline.publish.draft import draft_exports, floors_day

    record = Publications(warehouse)
    if (last := record.last()) is None:
        return
    # Inferred own floors are taken from the served plan, which a bad day since has not touched.
    draft = draft_exports(warehouse, settings, floors_day(last), last, only_own_floors=True)
    if draft.has_floors:
        day = max(last.plan_day, served_day(warehouse, settings) or date.min)
        serve(warehouse, record.add(day, draft.keep(record), "passed"))
        floor_settings.remember(warehouse, settings)
        published.alerts.append(
            "The floors that were being served do not keep to your new settings, so the floor "
            "files now carry only your own floors."
        )
        published.held = published.held and published.held.replace(_STAY, "")


def _newest_whole_day(
    warehouse: Warehouse, settings: Settings, newest: date
) -> tuple[date, str | None]:
    """The newest day that is no stub, and what is wrong with the newest if that is one."""
    from pipeline.publish.gate.partial_day import stub_problem

    day = newest
    while stub_problem(warehouse, settings, day) and (
        earlier := served_day(warehouse, settings, until=day - timedelta(days=1))
    ):
        day = earlier
    return day, stub_problem(warehouse, settings, newest)


def _as_served(warehouse: Warehouse, settings: Settings, published: Published) -> Published:
    """Upload whatever is served now, be it new, held or put back, and say what that is."""
    published.not_uploaded = upload_served(warehouse, settings)
    if last := Publications(warehouse).last():
        published.day, published.number = last.plan_day, last.number
        published.files = [exports_folder(warehouse) / f.name for f in last.files if f.is_served]
    return published


def _paused(number: str) -> str:
    return (
        f"Publication {number} was put back, and stays in place of newer plans until you run "
        "`slotyield publish`."
    )


def _gone(names: list[str], reasons: list[str] | None = None) -> list[str]:
    more = f" and {len(names) - 3} more file(s)" if len(names) > 3 else ""
    why = dict.fromkeys(reasons or ["What is now served has no such file."])
    shown = ", ".join(sorted(names, key=len)[:3])
    return [f"Withdrew {shown}{more} from the exports. {' '.join(why)}"] if names else []


def _key(warehouse: Warehouse, settings: Settings) -> str:
    day = served_day(warehouse, settings)
    chosen = settings.model_dump(exclude={"compute", "nightly", "warehouse"})
    return digest([__version__, warehouse.manifest.note("revision"), day, chosen])

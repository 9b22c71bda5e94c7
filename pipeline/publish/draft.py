"""Render a night's exports without serving them, so that the gate can still say no."""

import pkgutil
from dataclasses import dataclass, field
from datetime import date, timedelta

from pipeline.errors import SlotyieldError, explaining
from pipeline.graph import STAGE_OF
from pipeline.publish import floor_settings
from pipeline.publish.exports import EXPORTS, SETUPS, Kind
from pipeline.publish.exports.model import NothingToExportError
from pipeline.publish.exports.write import render_export
from pipeline.publish.gate.floors import floors_problem
from pipeline.publish.notes import Remark, of_export
from pipeline.runtime.readable_sheets import with_readable_sheets
from pipeline.runtime.state import served_day
from pipeline.settings import Settings
from pipeline.storage.publications import KeptFile, Publication, Publications, digest_of
from pipeline.storage.warehouse import Warehouse


@dataclass(frozen=True)
class _NewFile:
    export: str
    name: str
    content: bytes
    made_from: date
    is_served: bool


@dataclass
class Draft:
    new: dict[str, _NewFile] = field(default_factory=dict)
    staying: list[KeptFile] = field(default_factory=list)
    empty: dict[str, str] = field(default_factory=dict)
    """The files for which there is nothing to export, each with the reason."""

    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    has_floors: bool = False
    """False if a fault leaves a floor file as it was."""

    loss: str | None = None
    """What the gate has against the floors, if anything."""

    def keep(self, record: Publications) -> list[KeptFile]:
        staying = [file for file in self.staying if file.name not in self.new]
        return staying + [record.keep(**vars(file)) for file in self.new.values()]


def draft_exports(
    warehouse: Warehouse,
    settings: Settings,
    day: date,
    last: Publication | None,
    only_own_floors: bool = False,
) -> Draft:
    """With `only_own_floors`, the floor files get those, and all other files stay."""
    settings, sheet_faults = with_readable_sheets(warehouse, settings)
    draft, served, made = Draft(), last.files if last else [], set()
    if only_own_floors:
        reserves = settings.reserves.model_copy(update={"own_floors_only": True})
        settings, sheet_faults = settings.model_copy(update={"reserves": reserves}), {}
    for name, kind in EXPORTS.items():
        if only_own_floors and not _is_of_floors(name):
            continue
        fault = sheet_faults.get(STAGE_OF[kind.table].group)
        try:
            with explaining():
                draft.new |= {} if fault else _render(warehouse, settings, name, kind, day, draft)
        except SlotyieldError as error:
            fault = str(error)
        if fault:
            draft.faults.append(f"{fault} Until then, the export {name} is left as it was.")
        else:
            made.add(name)
    draft.new |= _setups(settings, day)
    draft.notes = list(dict.fromkeys(draft.notes))
    draft.staying = [file for file in served if file.export in EXPORTS.keys() - made]
    draft.has_floors = all(name in made for name in EXPORTS if _is_of_floors(name))
    floors = {name: file for name, file in draft.new.items() if _is_of_floors(file.export)}
    if not floors:
        return draft
    made_from, wishes = max(f.made_from for f in floors.values()), floor_settings.as_text(settings)
    record = floor_settings.RECORD
    draft.new[record] = _NewFile("prebid", record, wishes.encode(), made_from, False)
    if not only_own_floors:
        new = {name: file.content for name, file in floors.items()}
        week = Publications(warehouse).of_days(
            made_from - timedelta(days=7), made_from - timedelta(days=1)
        )
        earlier = (_floors(warehouse, each.files) for each in week)
        draft.loss = floors_problem(
            warehouse, settings, made_from, new, _floors(warehouse, served), earlier
        )
    return draft


def _is_of_floors(export: str) -> bool:
    return export in EXPORTS and STAGE_OF[EXPORTS[export].table].group == "reserves"


def floors_day(publication: Publication) -> date:
    """The day of the plan behind its floors."""
    days = (file.made_from for file in publication.files if _is_of_floors(file.export))
    return max(days, default=publication.plan_day)


def _floors(warehouse: Warehouse, files: list[KeptFile]) -> dict[str, bytes]:
    """One that has been lost is left out, and the gate then goes by the logged floors."""
    kept = (file for file in files if file.is_served and _is_of_floors(file.export))
    paths = {file: warehouse.root / file.path for file in kept}
    return {f.name: path.read_bytes() for f, path in paths.items() if digest_of(path) == f.digest}


def _render(
    warehouse: Warehouse, settings: Settings, name: str, kind: Kind, until: date, draft: Draft
) -> dict[str, _NewFile]:
    day = served_day(warehouse, settings, STAGE_OF[kind.table], until) or until
    files = []
    for file in kind.files:
        try:
            export = render_export(warehouse, settings, kind, file, day)
        except NothingToExportError as error:
            # Yesterday's file would go on serving a plan that no longer exists.
            draft.empty[file] = str(error)
            draft.notes.append(Remark(f"{name}: not written. {error}"))
            continue
        texts = export.companions | {file: export.text}
        files += [_NewFile(name, n, text.encode(), day, True) for n, text in texts.items()]
        files += [_NewFile(name, n, content, day, False) for n, content in export.records.items()]
        draft.notes += [of_export(name, note) for note in export.notes]
    return {file.name: file for file in files}


def _setups(settings: Settings, day: date) -> dict[str, _NewFile]:
    files = {}
    for name in sorted(SETUPS.keys() & settings.publishing.uploads):
        text = pkgutil.resolve_name(SETUPS[name].render)(settings)
        files[SETUPS[name].file] = _NewFile(name, SETUPS[name].file, text.encode(), day, True)
    return files

"""slots.csv: other names for slots, and their keys in the ad server."""

from dataclasses import dataclass
from datetime import date

from pipeline.settings import Settings
from pipeline.sheets.reader import parse_sheet
from pipeline.sheets.row import Row
from pipeline.spelling.text import squashed

KEY_COLUMNS = ("ad_unit_code", "gpt_slot")
_COLUMNS = ("rename_to", *KEY_COLUMNS)

EXAMPLE = """\
slot,rename_to,ad_unit_code,gpt_slot
# Needed only to rename or merge slots, or to give keys that the logs lack. Leave other cells empty.
# In a slot that is renamed, * stands for any text. Remove the "# " to use an example.
# 2200001,,div-top,/1111/home/top
# div-feed-*,feed,,
"""


@dataclass(frozen=True)
class SlotMap:
    names: dict[str, str]
    """The new name for each logged one or pattern, in the order of the file."""

    keys: tuple[tuple[str, str, str], ...]
    """The slot under its new name, the kind of key, and the key."""


def slot_map(settings: Settings) -> SlotMap:
    return parse_sheet(_slot_map, settings.logs.slots, ("slot",))


def renames(settings: Settings, day: date) -> dict[str, str]:
    """All that stored results take from the file. Its keys reach only the exports."""
    return slot_map(settings).names


def _slot_map(rows: list[Row]) -> SlotMap:
    names: dict[str, str] = {}
    keys: list[tuple[str, str, str]] = []
    owners: dict[tuple[str, str], str] = {}
    cells = [_known_cells(row) for row in rows]
    for row, own in zip(rows, cells, strict=True):
        slot, new = row.text("slot"), own.get("rename_to")
        if new and names.setdefault(slot, new) != new:
            raise row.error(f"{slot!r} is already renamed to {names[slot]!r}. Remove one row.")
    for row, own in zip(rows, cells, strict=True):
        slot = names.get(row.text("slot"), row.text("slot"))
        for kind in filter(own.get, KEY_COLUMNS):
            if (owner := owners.setdefault((kind, own[kind].lower()), slot)) != slot:
                raise row.error(
                    f"{own[kind]!r} is already the {kind} of {owner!r}, and a key has one floor. "
                    "Give both slots the same `rename_to`."
                )
            keys.append((slot, kind, own[kind]))
    return SlotMap(names, tuple(keys))


def _known_cells(row: Row) -> dict[str, str]:
    spelled = {squashed(name): name for name in _COLUMNS}
    cells = {spelled[squashed(c)]: cell for c, cell in row.cells.items() if squashed(c) in spelled}
    if not cells:
        raise row.error(f"the header has none of {', '.join(_COLUMNS)}. Name a column so.")
    return cells

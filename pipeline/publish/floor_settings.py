"""The settings that every floor file must obey, and those that the served files were made under."""

import json

from pipeline.errors import UsageError
from pipeline.settings import Settings
from pipeline.storage.warehouse import Warehouse

RECORD = "floor-settings.json"
_NOTE = "floor_settings"


def as_text(settings: Settings) -> str:
    names = {"own_floors_only", "limit_to", "min_floor", "max_floor"}
    return json.dumps(settings.reserves.model_dump(include=names), sort_keys=True)


def remember(warehouse: Warehouse, settings: Settings) -> None:
    warehouse.manifest.set_note(_NOTE, as_text(settings))


def refuse_if_switched_off(settings: Settings, record: str, number: int) -> None:
    if settings.reserves.own_floors_only and not json.loads(record)["own_floors_only"]:
        raise UsageError(
            f"Publication {number} has Slotyield's floors, and `reserves.own_floors_only` is set. "
            "Remove that setting first, or name another publication."
        )


def have_tightened(warehouse: Warehouse, settings: Settings) -> bool:
    """Whether the served files may have a floor that the settings no longer allow."""
    now = json.loads(as_text(settings))
    # Of files from before these were noted, only the worst is assumed.
    then = json.loads(warehouse.manifest.note(_NOTE) or "null") or now | {"own_floors_only": False}
    if now["min_floor"] > then["min_floor"]:
        return True
    return not then["own_floors_only"] and (
        now["own_floors_only"]
        or now["limit_to"] not in (None, then["limit_to"])
        or now["max_floor"] not in (None, then["max_floor"])
    )

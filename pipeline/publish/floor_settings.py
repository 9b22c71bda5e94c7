"""The settings that every floor file must obey, and those that the served files were made under."""

import json

from pipeline.errors import UsageError
from pipeline.settings import Settings
from pipeline.storage.warehouse import Warehouse

RECORD = "floor-settings.json"
_NOTE, _SCALE = "floor_settings", "served_price_scale"


def as_text(settings: Settings) -> str:
    names = {"own_floors_only", "limit_to", "min_floor", "max_floor"}
    return json.dumps(settings.reserves.model_dump(include=names), sort_keys=True)


def remember(warehouse: Warehouse, settings: Settings) -> None:
    warehouse.manifest.set_note(_NOTE, as_text(settings))
    warehouse.manifest.set_note(_SCALE, str(settings.logs.price_scale))


def rescaling(warehouse: Warehouse, settings: Settings) -> str | None:
    """A new scale changes every stored day alike, so none of them can show that it is wrong."""
    now = settings.logs.price_scale
    then = float(warehouse.manifest.note(_SCALE) or now)
    if (ratio := max(now / then, then / now)) <= settings.publishing.max_floor_ratio:
        return None
    return (
        f"`logs.price_scale` has gone from {then:g} to {now:g}, so the new plan would "
        f"{'drop' if now < then else 'raise'} the floors by about a factor of {ratio:.3g}."
    )


def refuse_if_outdated(settings: Settings, record: str, number: int) -> None:
    if broken := _broken(json.loads(record), settings):
        raise UsageError(
            f"Publication {number} was made under another `reserves.{broken[0]}`, and may not keep "
            "to yours. Change that setting back first, or name another publication."
        )


def have_changed(warehouse: Warehouse, settings: Settings) -> bool:
    """Whether the served files may have a floor that the settings no longer give."""
    # Of files from before these were noted, only the worst is assumed.
    unknown = json.loads(as_text(settings)) | {"own_floors_only": False}
    return bool(_broken(json.loads(warehouse.manifest.note(_NOTE) or "null") or unknown, settings))


def _broken(then: dict[str, object], settings: Settings) -> list[str]:
    now = json.loads(as_text(settings))
    # The minimum is in the own floors too, so it matters also when it falls.
    broken = ["min_floor"] * (now["min_floor"] != then["min_floor"])
    if then["own_floors_only"]:
        return broken
    broken += [name for name in ("limit_to", "max_floor") if now[name] not in (None, then[name])]
    return ["own_floors_only"] * now["own_floors_only"] + broken

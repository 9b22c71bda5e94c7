"""The version and the settings that a stage's results depend on."""

import hashlib
import json
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from pipeline.graph.model import Phase, Stage
from pipeline.settings import Settings


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).hexdigest()[:16]


def _setting_names(stage: Stage) -> list[str]:
    window = [] if stage.phase is Phase.LOGS else ["window_days"]
    return ["timezone", "currency", *window, *stage.settings]


def relevant_settings(stage: Stage, settings: Settings) -> dict[str, Any]:
    """The stage's settings by dotted name. Paths are left out: files count by their content."""
    return {k: v for k, v in _settings_of(stage, settings).items() if not isinstance(v, Path)}


def _settings_of(stage: Stage, settings: Settings) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name in _setting_names(stage):
        value: Any = settings
        for key in name.split("."):
            value = getattr(value, key)
        if isinstance(value, BaseModel):
            found |= {f"{name}.{key}": inner for key, inner in value.model_dump().items()}
        else:
            found[name] = value
    return found


def visible_settings(stage: Stage, settings: Settings) -> Settings:
    """A copy in which a setting that the stage has not declared raises AttributeError."""
    return _keep(settings, [*_setting_names(stage), "compute"])


def _keep(model: Any, names: list[str]) -> Any:
    copy = model.model_copy()
    for key in set(copy.__dict__) - set(names):
        inner = [name.removeprefix(f"{key}.") for name in names if name.startswith(f"{key}.")]
        if inner:
            copy.__dict__[key] = _keep(copy.__dict__[key], inner)
        else:
            del copy.__dict__[key]
    return copy

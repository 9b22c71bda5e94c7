"""The code and the settings that a stage's results depend on."""

import hashlib
import json
import re
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import pipeline
from pipeline.graph.model import Phase, Stage
from pipeline.queries import SQL_FOLDER
from pipeline.settings import Settings

_ROOT = Path(pipeline.__file__).parent.parent
_IMPORT = re.compile(r"^[ \t]*from (pipeline[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_STATEMENT = re.compile(r'"(\w+/\w+\.sql)"')
# Plumbing: a change there should not make years of results out of date.
_PLUMBING = re.compile(r"pipeline(\.(errors|queries|graph|settings|storage|runtime)\b.*)?$")


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True, default=repr).encode()).hexdigest()[:16]


def code_version(stage: Stage) -> str:
    """A hash of the stage's columns, its step, and all the code and SQL that the step uses."""
    return _code_version(stage.step, tuple(table.signature for table in stage.tables))


@cache
def _code_version(step: str, signatures: tuple[str, ...]) -> str:
    texts: dict[str, str] = {}
    waiting = [step.partition(":")[0]]
    while waiting:
        module = waiting.pop()
        if module not in texts and not _PLUMBING.match(module):
            texts[module] = text = _source(module)
            for package, names in _IMPORT.findall(text):
                waiting += [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names))]
    files = {SQL_FOLDER / name for text in texts.values() for name in _STATEMENT.findall(text)}
    files |= set(SQL_FOLDER.glob("macros/*.sql"))
    return digest([signatures, texts, [file.read_text("utf-8") for file in sorted(files)]])


@cache
def _source(module: str) -> str:
    """A module's text; "" where the name is not a module's."""
    path = _ROOT.joinpath(*module.split("."))
    for file in (path.with_suffix(".py"), path / "__init__.py"):
        if file.is_file():
            return file.read_text("utf-8")
    return ""


def _setting_names(stage: Stage) -> list[str]:
    window = [] if stage.phase is Phase.LOGS else ["window_days"]
    return ["timezone", "currency", *window, *stage.settings]


def relevant_settings(stage: Stage, settings: Settings) -> dict[str, Any]:
    """The stage's settings by dotted name. Paths are left out: files count by their content."""
    return {k: v for k, v in _settings_of(stage, settings).items() if not isinstance(v, Path)}


def recipe_version(stage: Stage, settings: Settings) -> str:
    """One hash of code, settings and users' files, by which the UI marks an asset as changed."""
    chosen = _settings_of(stage, settings)
    files = [v.read_bytes() for v in chosen.values() if isinstance(v, Path) and v.is_file()]
    return digest([code_version(stage), relevant_settings(stage, settings), files])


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

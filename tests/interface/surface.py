"""List all that a user's program can rely on, an entry a line.

At a release, `python -m tests.interface.surface` adds today's entries to released.txt.
tests/graph/test_versions.py checks that each table listed there still gets rows.
"""

import contextlib
import importlib
import inspect
import io
import json
import tempfile
from pathlib import Path

import click
import duckdb
import pytest

from assets.build import build_definitions
from assets.resources import Project
from pipeline.cli import slotyield
from pipeline.settings.load import sections

RELEASED = Path(__file__).with_name("released.txt")
LIBRARIES = ("pipeline.reserves", "pipeline.guaranteed", "pipeline.contracts", "pipeline.quotes")


def surface(folder):
    """It runs a small publisher in an empty `folder`, to see what is really written."""
    config, warehouse = folder / "slotyield.toml", folder / "warehouse"
    _command("simulate", "--out", folder, "--days", 2, "--scale", 0.1)
    _command("run", "--config", config, "--warehouse", warehouse)
    _command("init", "--config", warehouse / "examples" / "slotyield.toml")
    _command(
        "export", "bid-prices", "--out", warehouse / "bid-prices.csv", "--warehouse", warehouse
    )
    files = [*warehouse.glob("exports/*"), *warehouse.glob("examples/*.csv")]
    return {
        *_commands(),
        *_settings(),
        *_tables(warehouse),
        *_definitions(warehouse),
        *(entry for file in (*files, warehouse / "bid-prices.csv") for entry in _file(file)),
        *(entry for module in LIBRARIES for entry in _library(module)),
    }


def _command(*arguments):
    with contextlib.redirect_stdout(io.StringIO()), pytest.raises(SystemExit) as stopped:
        slotyield([str(argument) for argument in arguments])
    assert not stopped.value.code, arguments


def _commands():
    for name, command in slotyield.commands.items():
        yield f"command {name}"
        for parameter in command.params:
            is_option = isinstance(parameter, click.Option)
            for spelling in parameter.opts if is_option else [parameter.name.upper()]:
                yield f"command {name} {spelling}"
                for choice in getattr(parameter.type, "choices", ()):
                    yield f"command {name} {spelling} {choice}"
            if parameter.envvar:
                yield f"variable {parameter.envvar}"
            if not parameter.required:
                yield f"command {name} {parameter.opts[0]} is optional"


def _settings():
    for section, model, fields in sections():
        schema = model.model_json_schema()["properties"]
        for key in fields:
            name = f"{section}.{key}".lstrip(".")
            yield f"setting {name}"
            for form in schema[key].get("anyOf", [schema[key]]):
                for choice in form.get("propertyNames", form).get("enum", ()):
                    yield f"setting {name} {choice}"


def _tables(warehouse):
    with duckdb.connect(warehouse / "slotyield.duckdb", read_only=True) as catalog:
        columns = catalog.sql(
            "select table_name, column_name, data_type from information_schema.columns"
            " where table_schema = 'main'"
        ).fetchall()
        checks = catalog.sql("select distinct name from check_results").fetchall()
    yield from (f"column {table}.{column} {kind}" for table, column, kind in columns)
    yield from (f"check {name}" for (name,) in checks)


def _definitions(warehouse):
    definitions = build_definitions(Project(warehouse_folder=str(warehouse)))
    for spec in definitions.resolve_all_asset_specs():
        yield f"asset {spec.key.to_user_string()}"
    for kind in ("jobs", "schedules", "sensors"):
        yield from (f"{kind[:-1]} {item.name}" for item in getattr(definitions, kind))


def _file(file):
    yield f"file {file.name}"
    if file.suffix == ".csv":
        header = file.read_text().splitlines()[0].split(",")
        yield from (f"file {file.name} {column}" for column in header)
    elif file.suffix == ".json" and not file.stem[-1].isdigit():
        yield from (f"file {file.name} {key}" for key in json.loads(file.read_text()))


def _library(name):
    module = importlib.import_module(name)
    for public in module.__all__:
        path, value = f"{name}.{public}", getattr(module, public)
        yield from _named(path, value)
        if isinstance(value, dict):
            yield from (f"name {path}[{key}]" for key in value)
        elif inspect.isclass(value):
            for member in {*vars(value), *inspect.get_annotations(value)}:
                if not member.startswith("_"):
                    yield from _named(f"{path}.{member}", getattr(value, member, None))


def _named(path, value):
    yield f"name {path}"
    if not callable(value):
        return
    parameters = inspect.signature(value).parameters.values()
    required = [p.name for p in parameters if p.default is p.empty]
    # As one entry, so that a new argument without a default makes it go.
    yield f"call {path} needs ({', '.join(required)})"
    for position, parameter in enumerate(parameters):
        is_positional = parameter.kind is not parameter.KEYWORD_ONLY
        yield f"call {path} takes {parameter.name}" + f" at {position}" * is_positional


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        entries = surface(Path(scratch))
    entries |= set(RELEASED.read_text().splitlines() if RELEASED.exists() else ())
    RELEASED.write_text("".join(f"{entry}\n" for entry in sorted(entries)))

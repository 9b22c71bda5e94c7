"""The options that every command takes."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from pipeline.settings import Settings
    from pipeline.storage.warehouse import Warehouse

_OWN_SETTINGS = ("run", "demo", "init", "simulate")


@dataclass(frozen=True)
class Place:
    """Where a command works. None stands for the default."""

    folder: Path | None
    config: Path | None

    @property
    def config_path(self) -> str | None:
        """The settings file, for processes that may start in another folder."""
        from pipeline.settings.load import DEFAULT_FILE

        config = self.config or DEFAULT_FILE
        return str(config.resolve()) if config.exists() else None

    @functools.cached_property
    def settings(self) -> Settings:
        from pipeline.settings.load import load_settings

        return load_settings(self.config)

    def as_last_run(self) -> Place:
        """With no settings file of its own, take the one that the warehouse was last run with.

        Results would otherwise be shown under another currency, or not marked as simulated.
        """
        if self.config or self.config_path or not self.has_warehouse:
            return self
        last = Path(self.warehouse().manifest.note("settings_path") or "")
        return Place(self.folder, last) if last.is_file() else self

    @property
    def has_warehouse(self) -> bool:
        from pipeline.storage.warehouse import MANIFEST

        return (self.root / MANIFEST).exists()

    @property
    def root(self) -> Path:
        return self.folder or Path("warehouse")

    def warehouse(self, *, create: bool = False) -> Warehouse:
        from pipeline.storage.warehouse import Warehouse

        return Warehouse(self.root, create=create)


class Day(click.ParamType):
    name = "YYYY-MM-DD"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> date:
        try:
            return date.fromisoformat(str(value))
        except ValueError:
            self.fail(f"{value!r} is not a date such as 2026-01-31.", param, ctx)


class PathOrAddress(click.Path):
    """A `Path`, checked as usual, or an address in a bucket."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        from pipeline.settings.location import location

        found = location(str(value))
        return Path(str(super().convert(value, param, ctx))) if isinstance(found, Path) else found


verbose_option = click.option(
    "--verbose", "-v", is_flag=True, help="Also print the baselines, the caveats and every note."
)


def in_place(command: Callable[..., None]) -> Callable[..., None]:
    """Add --warehouse and --config, and pass them on as one `Place`."""

    @click.option(
        "--warehouse",
        metavar="DIR",
        envvar="SLOTYIELD_WAREHOUSE",
        type=click.Path(file_okay=False, path_type=Path),
        help="The data folder. [default: warehouse]",
    )
    @click.option(
        "--config",
        metavar="FILE",
        envvar="SLOTYIELD_CONFIG",
        type=click.Path(dir_okay=False, path_type=Path),
        help="The settings. [default: slotyield.toml, if there is one]",
    )
    @functools.wraps(command)
    def placed(warehouse: Path | None, config: Path | None, **options: Any) -> None:
        place = Place(warehouse, config)
        command(place if command.__name__ in _OWN_SETTINGS else place.as_last_run(), **options)

    return placed

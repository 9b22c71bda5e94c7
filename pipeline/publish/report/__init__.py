"""One HTML page about a day, with its data and chart library inside so that it works offline."""

import importlib.util
import re
from datetime import date
from pathlib import Path

import jinja2
from markupsafe import Markup, escape

from pipeline.errors import SlotyieldError
from pipeline.publish.report.facts import gather_facts
from pipeline.runtime.state import State, served_day
from pipeline.settings import Settings
from pipeline.storage.warehouse import Warehouse, write_atomically

_FOLDER = Path(__file__).parent


def write_report(
    warehouse: Warehouse, settings: Settings, out: Path, day: date | None = None
) -> date:
    day = day or served_day(warehouse, settings)
    if day is None or State(warehouse, settings, day, day).status(day) != "done":
        when = f" for {day}" if day else ""
        raise SlotyieldError(f"There are no results{when}. See `slotyield status`.")
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "money": lambda value: _formatted(value, "z,.2f"),
        "floor": lambda value: (
            _formatted(value, ",.2f" if value >= 0.01 else ".4f") if value else "none"
        ),
        "whole": lambda value: _formatted(value, ",.0f"),
        "share": lambda value: _formatted(value, ".1%"),
        "change": lambda value: _formatted(value, "+z.1%"),
        "with_code": _with_code,
    }
    page = environment.get_template("page.html").render(
        **gather_facts(warehouse, settings, day),
        style=_inline(_FOLDER / "page.css"),
        scripts=[_inline(f) for f in (_plotly(), _FOLDER / "charts.js", _FOLDER / "slots.js")],
    )
    write_atomically(out, page)
    return day


def _formatted(value: float | None, style: str) -> str:
    return "–" if value is None else format(value, style)


def _with_code(message: str) -> Markup:
    return Markup(re.sub("`([^`]+)`", r"<code>\1</code>", str(escape(message))))


def _inline(file: Path) -> Markup:
    return Markup(file.read_text(encoding="utf-8"))


def _plotly() -> Path:
    """plotly.js, as the Python package ships it."""
    spec = importlib.util.find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"

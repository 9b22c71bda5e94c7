"""Read and validate a settings file."""

import difflib
import re
import tomllib
from collections.abc import Iterator
from pathlib import Path

from pydantic import ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from pipeline.errors import UsageError, located
from pipeline.settings import Settings
from pipeline.settings.section import Section
from pipeline.spelling.text import UnknownEncodingError, decode

DEFAULT_FILE = Path("slotyield.toml")

_SLIPS = {
    r"[“”„‘’]": 'Use straight quotes ("), not curly ones.',
    r"[\xa0\u200b\ufeff]": "The line holds an invisible character; type it again.",
    r'".*\\': "Write a path with forward slashes, or in 'single quotes'.",
    r"= *\d+,\d": "Write numbers with a decimal point, and without separators.",
    r"= *(?i:true|false|yes|no)\b": "Write true or false, in lower case.",
    r"= *[^\s\d\"'\[{]": "Put text in quotes.",
}


def load_settings(path: Path | None = None) -> Settings:
    """Read `path`, which must exist, or else slotyield.toml, which need not."""
    if path is None and not DEFAULT_FILE.exists():
        return Settings()
    path = path or DEFAULT_FILE
    try:
        text = re.sub(r"\r+\n|\r", "\n", decode(path.read_bytes())).rstrip("\x1a")
        return Settings.model_validate(tomllib.loads(text), context={"folder": path.parent})
    except OSError as error:
        problem = f"{error.strerror}. `slotyield init` writes a settings file."
        raise UsageError(located(path, None, problem)) from None
    except UnknownEncodingError as error:
        raise UsageError(located(path, error.line, f"{error}. Save it as UTF-8.")) from None
    except tomllib.TOMLDecodeError as error:
        raise UsageError(_explain_syntax(path, text, error)) from None
    except ValidationError as error:
        raise UsageError("\n".join(_explain(path, text, e) for e in error.errors())) from None


def sections() -> Iterator[tuple[str, type[Section], dict[str, FieldInfo]]]:
    """Each section's name, model and own settings. The top level comes first, named ""."""
    nested = {
        name: field.annotation
        for name, field in Settings.model_fields.items()
        if isinstance(field.annotation, type) and issubclass(field.annotation, Section)
    }
    yield "", Settings, {k: v for k, v in Settings.model_fields.items() if k not in nested}
    for name, model in nested.items():
        yield name, model, model.model_fields


def _explain_syntax(path: Path, text: str, error: tomllib.TOMLDecodeError) -> str:
    found = re.search(r"at line (\d+)", str(error))
    number = int(found[1]) if found else text.count("\n") + 1
    line = text.split("\n")[number - 1]
    remedy = next((remedy for slip, remedy in _SLIPS.items() if re.search(slip, line)), "")
    return located(path, number, f"not valid TOML: {error}. {remedy}".strip())


def _explain(path: Path, text: str, error: ErrorDetails) -> str:
    keys = [str(part) for part in error["loc"] if part != "[key]"]
    name = ".".join(keys)
    if error["type"] == "extra_forbidden":
        problem = f"unknown setting `{name}`. {_suggest(name)}"
    else:
        cause = error["msg"].removeprefix("Value error, ").rstrip(".")
        shown = "" if isinstance(error["input"], dict) else f" = {error['input']!r}"
        problem = f"`{name}`{shown}: {cause[0].lower()}{cause[1:]}."
    return located(path, _line_of(text, keys), problem)


def _suggest(name: str) -> str:
    known = [f"{section}.{key}".lstrip(".") for section, _, keys in sections() for key in keys]
    known += [section for section, _, _ in sections() if section]
    misplaced = [key for key in known if key.split(".")[-1] == name.split(".")[-1]]
    close = misplaced or difflib.get_close_matches(name, known, n=1)
    return f"Did you mean `{close[0]}`?" if close else "`slotyield init` lists all settings."


def _line_of(text: str, keys: list[str]) -> int | None:
    """The line of the innermost key found, each looked for below the one before."""
    start, line = 0, None
    for key in keys:
        pattern = re.compile(rf"^[ \t]*\[?{re.escape(key)}\b", re.MULTILINE)
        if found := pattern.search(text, start):
            start, line = found.end(), text.count("\n", 0, found.start()) + 1
    return line

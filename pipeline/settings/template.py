"""The commented settings file that `slotyield init` writes."""

import json
import textwrap
from pathlib import Path

from pydantic.fields import FieldInfo

from pipeline.settings.load import sections


def settings_template() -> str:
    lines = []
    for name, model, fields in sections():
        lines += [*([f"[{name}]"] if name else []), *_comment(model.__doc__), ""]
        for key, field in fields.items():
            is_example = bool(field.examples)
            lines += _comment(f"{field.description}{' For example:' if is_example else ''}")
            value = field.examples[0] if field.examples else field.default
            lines += [f"# {key} = {toml_value(value)}", ""]
    return "\n".join(lines)


def default_text(field: FieldInfo) -> str:
    """A setting's default as TOML, or "" where it is unset."""
    return "" if field.default in (None, (), {}) else toml_value(field.default)


def toml_value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{k} = {toml_value(v)}" for k, v in value.items()) + " }"
    return json.dumps(str(value) if isinstance(value, Path) else value)


def _comment(text: str | None) -> list[str]:
    words = " ".join((text or "").split())
    return textwrap.wrap(words, 90, initial_indent="## ", subsequent_indent="## ")

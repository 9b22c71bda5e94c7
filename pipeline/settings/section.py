"""What all groups of settings share."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    GetPydanticSchema,
    PlainValidator,
    ValidationInfo,
)

from pipeline.errors import UsageError
from pipeline.settings.location import Location, location


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        validate_default=True,
        use_attribute_docstrings=True,
    )


def _beside_settings(path: Path, info: ValidationInfo) -> Path:
    return ((info.context or {}).get("folder", Path()) / path.expanduser()).resolve()


SettingsPath = Annotated[Path, AfterValidator(_beside_settings)]
"""A path that is relative to the settings file."""


def _located(value: object, info: ValidationInfo) -> Location:
    if not isinstance(value, str | Path):
        raise ValueError("it is no path or address; write one in quotes")
    try:
        found = location(str(value))
    except UsageError as error:
        # Not a ValueError, whose message would quote the value.
        raise UsageError(f"The setting `{info.field_name}`: {error}") from None
    return _beside_settings(found, info) if isinstance(found, Path) else found


SettingsLocation = Annotated[
    Location,
    GetPydanticSchema(lambda _, handler: handler(Any)),
    PlainValidator(_located, json_schema_input_type=str),
]
"""Such a path, or an address in a bucket."""

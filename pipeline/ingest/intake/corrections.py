"""A file named X_corrected replaces the file X, as Ad Manager's Data Transfer issues them."""

import re
from pathlib import PurePath

from pipeline.storage.sources import Source

CORRECTED = "_corrected"


def stem(path: str) -> str:
    return re.sub(r"(\.[A-Za-z]\w{1,6})+$", "", path)


def title(source: Source) -> str:
    """A log's path without extensions. Data Transfer names are unique across folders."""
    return (
        PurePath(stem(source.path)).name if source.format.startswith("gam") else stem(source.path)
    )


def corrected_title(source: Source) -> str | None:
    """The title of the log that this one replaces, if any."""
    return title(source).removesuffix(CORRECTED) if title(source).endswith(CORRECTED) else None

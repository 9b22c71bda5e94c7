"""Open a log file: unpack it, and name it by its content."""

import bz2
import gzip
import hashlib
import shutil
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import zstandard

from pipeline.errors import LogError, located

_BLOCK = 1 << 22
_HEAD = 1 << 16
_UNPACKERS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\x28\xb5\x2f\xfd": zstandard.open,
}


@dataclass(frozen=True)
class OpenLog:
    name: str
    """The file as the user knows it."""

    path: Path
    """Its unpacked content."""

    digest: str
    head: str
    """The first 64 KB, as text."""

    has_quotes: bool


def open_log(path: Path, scratch: Path) -> OpenLog:
    try:
        content = _unpacked(path, scratch)
        hasher, has_quotes = hashlib.sha256(), False
        with content.open("rb") as file:
            head = file.read(_HEAD)
            file.seek(0)
            while block := file.read(_BLOCK):
                hasher.update(block)
                has_quotes = has_quotes or b'"' in block
    except (OSError, EOFError, zlib.error, zstandard.ZstdError) as error:
        problem = f"it cannot be read ({error}). Copy or export it again."
        raise LogError(located(path, None, problem)) from None
    text = head.decode("utf-8-sig", errors="replace")
    return OpenLog(str(path), content, hasher.hexdigest(), text, has_quotes)


def _unpacked(path: Path, scratch: Path) -> Path:
    with path.open("rb") as file:
        start = file.read(4)
    for magic, unpack in _UNPACKERS.items():
        if start.startswith(magic):
            with unpack(path) as packed, (scratch / "unpacked").open("wb") as target:
                shutil.copyfileobj(packed, target, _BLOCK)
            return scratch / "unpacked"
    return path

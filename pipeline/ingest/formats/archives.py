"""Unpack a file into the plain files that it holds."""

import bz2
import lzma
import math
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from io import BufferedReader
from pathlib import Path, PurePosixPath
from typing import IO, Any, cast

import zstandard
from isal import igzip, isal_zlib

from pipeline.errors import LogError, located

MAX_DEPTH = 3
MAX_MEMBERS = 100_000
MAX_RATIO = 500
"""Real logs pack by a factor of 5 to 50."""

ALWAYS_ALLOWED_BYTES = 256 << 20

_BLOCK = 1 << 20
_STREAMS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": igzip.open,  # Three times as quick as the standard library.
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_DAMAGE = (
    OSError, EOFError, RuntimeError, ValueError, zlib.error, lzma.LZMAError, zstandard.ZstdError,
    zipfile.BadZipFile, tarfile.TarError, cast(type[Exception], isal_zlib.error),
)  # fmt: skip


_READ_FROM_THE_END = (b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0")


@dataclass(frozen=True)
class Member:
    name: str
    path: Path
    is_cut: bool
    """Whether it may be only the start of its content, or more members follow unread."""


def unpack(path: Path, name: str, scratch: Path, sample: float = math.inf) -> list[Member]:
    """The file, or each member of an archive, unpacked; no more than about `sample` bytes."""
    unpacker, members, room = _Unpacker(path, name, scratch, sample), [], sample
    try:
        for inner, content in unpacker.members(path, name, 0):
            room -= content.stat().st_size
            members.append(Member(inner, content, unpacker.is_cut or room < 0))
            if members[-1].is_cut:
                break
        return members
    except _DAMAGE as error:
        cause = getattr(error, "strerror", None) or error
        problem = f"it cannot be read ({cause}). If it is cut short or damaged, copy it again."
        raise LogError(located(name, None, problem)) from None


class _Unpacker:
    def __init__(self, path: Path, name: str, scratch: Path, sample: float) -> None:
        self._name, self._scratch, self._count = name, scratch, 0
        self._sample, self.is_cut = sample, False
        self._room = max(ALWAYS_ALLOWED_BYTES, MAX_RATIO * path.stat().st_size)

    def members(self, path: Path, name: str, depth: int) -> Iterator[tuple[str, Path]]:
        if depth > MAX_DEPTH:
            raise self._refusal(f"it is packed more than {MAX_DEPTH} times over")
        inside = _inside(path)
        if inside is None:
            is_large = depth == 0 and path.stat().st_size > self._sample
            yield name, self._start_of(path) if is_large else path
        for member, blocks in inside or ():
            parts = set(PurePosixPath(member).parts) - {".."}
            if not any(part.startswith((".", "__MACOSX")) for part in parts):
                inner = f"{name} ({member})" if member else name
                yield from self.members(self._write(blocks), inner, depth + 1)

    def _start_of(self, path: Path) -> Path:
        with path.open("rb") as file:
            if file.read(4).startswith(_READ_FROM_THE_END):
                return path
        return self._write(_blocks(path.open("rb")))

    def _sampled(self, blocks: Iterable[bytes]) -> Iterator[bytes]:
        size, is_inside_cut = 0.0, self.is_cut
        try:
            for block in blocks:
                if not size and block.startswith(_READ_FROM_THE_END):
                    size = -math.inf
                yield block
                if (size := size + len(block)) > self._sample:
                    self.is_cut = True
                    return
        except _DAMAGE:
            if not is_inside_cut:
                raise

    def _write(self, blocks: Iterable[bytes]) -> Path:
        # Members are numbered: a name in an archive never becomes a path.
        self._count += 1
        if self._count > MAX_MEMBERS:
            raise self._refusal(f"it holds more than {MAX_MEMBERS:,} files")
        target = self._scratch / f"unpacked_{self._count}"
        with target.open("wb") as file:
            for block in self._sampled(blocks):
                self._room -= len(block)
                if self._room < 0:
                    raise self._refusal(f"it unpacks to more than {MAX_RATIO} times its size")
                file.write(block)
        return target

    def _refusal(self, cause: str) -> LogError:
        problem = f"{cause}, which is the limit. If it is a real log, unpack it first."
        return LogError(located(self._name, None, problem))


def _inside(path: Path) -> Iterable[tuple[str, Iterable[bytes]]] | None:
    with path.open("rb") as file:
        start = file.read(262)
    for magic, open_stream in _STREAMS.items():
        if start.startswith(magic):
            return [("", _blocks(open_stream(path)))]
    if start.startswith(b"\x28\xb5\x2f\xfd") or start[1:4] == b"\x2a\x4d\x18":
        return [("", _zstd_blocks(path))]
    if start.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(path) as archive:
            is_document = {"[Content_Types].xml", "mimetype"} & set(archive.namelist())
        return None if is_document else _zip_members(path)
    return _tar_members(path) if start[257:] == b"ustar" and b"\0" in start else None


def _blocks(stream: IO[bytes]) -> Iterator[bytes]:
    with stream:
        while block := stream.read(_BLOCK):
            yield block


def _zstd_blocks(path: Path) -> Iterator[bytes]:
    """Frame by frame, because `zstandard.open` takes a truncated file for a whole one."""
    decompressor = zstandard.ZstdDecompressor(max_window_size=1 << 31)
    frame = decompressor.decompressobj()
    with path.open("rb") as file:
        while packed := file.read(4096):
            while packed:
                frame = decompressor.decompressobj() if frame.eof else frame
                yield frame.decompress(packed)
                packed = frame.unused_data if frame.eof else b""
    if not frame.eof:
        raise EOFError("the compressed data ends early")


def _zip_members(path: Path) -> Iterator[tuple[str, Iterable[bytes]]]:
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if not member.is_dir():
                yield member.filename, _blocks(archive.open(member))


def _tar_members(path: Path) -> Iterator[tuple[str, Iterable[bytes]]]:
    with tarfile.open(path, "r:", errors="replace") as archive:
        for member in archive:
            if member.isfile() and (stream := archive.extractfile(member)):
                # Not `read`, which reads ahead and would meet the end of a sample too early.
                yield member.name, iter(partial(cast(BufferedReader, stream).read1, _BLOCK), b"")

"""Bring text to the one form that DuckDB reads reliably: UTF-8, with line feeds."""

import codecs
import hashlib
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path

from pipeline.ingest.formats.look_ahead import map_ahead
from pipeline.spelling.text import UnknownEncodingError, decode, marked_encoding

BLOCK = 1 << 20
MAX_LINE_BYTES = 16 << 20
GUESSED_ENCODING = "Windows-1252"

_BLOCKS_AHEAD = 4
_WORD = re.compile(rb"[a-z]?[\x80-\xff]+[a-z]?")
_LINE_END = re.compile(rb"\r+\n?")
_REPLACEMENT = "\ufffd".encode()
_SUBSTITUTES = {codecs.BOM_UTF8: b"", b"\x1a": b"", b"\0": _REPLACEMENT, b"\1": _REPLACEMENT}


@dataclass
class Survey:
    """What one pass over a file's bytes shows. It lets later steps skip work."""

    digest: str = ""
    encoding: str = "UTF-8"
    is_tidy: bool = True
    is_ascii: bool = True
    absent: tuple[bytes, ...] = ()
    """Those of some telling characters that occur nowhere."""

    longest_line: int = 0
    """In bytes. Lines within one block are not measured."""

    is_finished: bool = True
    """Whether it ends with a line break."""


def survey(path: Path) -> Survey:
    digest = hashlib.sha256()

    def hashed(block: bytes) -> bytes:
        digest.update(block)
        return block

    # Hashing releases the interpreter, so it runs beside the scan.
    with path.open("rb") as file:
        blocks = iter(partial(file.read, BLOCK), b"")
        found = _scan(map_ahead(hashed, blocks, threads=1, ahead=_BLOCKS_AHEAD))
    return replace(found, digest=digest.hexdigest())


def _scan(blocks: Iterator[bytes]) -> Survey:
    found, line = Survey(absent=(b'"', b" ", b"+", b"/", b"\\")), 0
    utf8 = codecs.getincrementaldecoder("utf-8")()
    for block in blocks:
        if not block.isascii() or utf8.getstate()[0]:
            found.is_ascii = False
            try:
                found.is_tidy &= "\ufeff" not in utf8.decode(block)
            except UnicodeDecodeError:
                found.is_tidy, found.encoding = False, GUESSED_ENCODING
                utf8.reset()
        found.is_tidy &= not any(byte in block for byte in b"\r\0\1\x1a")
        found.absent = tuple(character for character in found.absent if character not in block)
        first = block.find(b"\n")
        line += len(block) if first < 0 else first
        found.longest_line = max(found.longest_line, line)
        line = line if first < 0 else len(block) - block.rfind(b"\n") - 1
    if utf8.getstate()[0]:
        found.is_tidy, found.encoding = False, GUESSED_ENCODING
    found.is_finished = line == 0
    return found


def tidied(path: Path, target: Path, code_page: str | None) -> tuple[Path, Survey]:
    """The file, or a tidy copy of it. A byte that cannot be decoded becomes U+FFFD."""
    original = survey(path)
    with path.open("rb") as file:
        marked = marked_encoding(file.read(400))
    if original.is_tidy:
        return path, original
    is_utf8 = original.encoding != GUESSED_ENCODING
    encoding = marked or ("utf-8" if is_utf8 else code_page)
    with target.open("wb") as copy:
        held = b""
        for block in _as_utf8(path, encoding):
            # A CRLF may straddle two blocks.
            block = held + block
            held = b"\r" * min(len(block) - len(block.rstrip(b"\r")), BLOCK)
            copy.write(_tidy(block[: len(block) - len(held)]))
        copy.write(_tidy(held))
    found = survey(target)
    found.digest = original.digest
    found.encoding = encoding.upper().removesuffix("-SIG") if encoding else GUESSED_ENCODING
    return target, found


def _as_utf8(path: Path, encoding: str | None) -> Iterator[bytes]:
    with path.open("rb") as file:
        if encoding:
            decoder = codecs.getincrementaldecoder(encoding)("replace")
            while block := file.read(BLOCK):
                yield decoder.decode(block).encode(errors="replace")
            yield decoder.decode(b"", final=True).encode(errors="replace")
        else:
            while block := file.read(BLOCK) + file.readline(BLOCK):
                # Word by word, so that junk in a column that is not used harms no other.
                words = _WORD.sub(lambda word: _guessed(word[0]), block)
                yield words


@lru_cache(maxsize=4096)
def _guessed(word: bytes) -> bytes:
    try:
        return decode(b" " + word)[1:].encode()
    except UnknownEncodingError:
        return word.decode("ascii", "replace").encode()


def _tidy(block: bytes) -> bytes:
    block = block.replace(b"\r\n", b"\n") if b"\r\r\n" not in block else _LINE_END.sub(b"\n", block)
    block = block.replace(b"\r", b"\n")
    for odd, substitute in _SUBSTITUTES.items():
        block = block.replace(odd, substitute)
    return block


def count_lines(path: Path) -> int:
    count, block = 0, b"\n"
    with path.open("rb") as file:
        while more := file.read(BLOCK):
            count, block = count + more.count(b"\n"), more
    return count + (not block.endswith(b"\n"))

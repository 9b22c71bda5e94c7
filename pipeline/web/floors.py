"""The published floors, read from the exports as they change. Nothing else there is served."""

import gzip
import hashlib
import json
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

FOR_ANY_PAGE, FOR_SCRIPT = "prebid-floors.json", "prebid-floors-page.json"

_ARM = re.compile(r"slotyield-(\d{4}-\d\d-\d\d)(?:-([a-z_]+)-w\d{1,3}-[cs]\d{1,2})?")


@dataclass(frozen=True)
class Content:
    plain: bytes
    packed: bytes
    etag: str

    @classmethod
    def of(cls, plain: bytes) -> Content:
        # Weak, because it stands for both encodings.
        etag = f'W/"{hashlib.sha256(plain).hexdigest()[:32]}"'
        return cls(plain, gzip.compress(plain, 6, mtime=0), etag)


class Floors:
    def __init__(self, exports: Path) -> None:
        self._exports = exports
        self._read: dict[str, tuple[tuple[int, ...], Content]] = {}
        self._arms: set[str] = set()
        self._day = ""
        self._shares: dict[str, float] = {}

    def content(self, name: str) -> Content | None:
        """A file is replaced whole, so it can be read while a night runs."""
        try:
            stat = (self._exports / name).stat()
            stamp = (stat.st_ino, stat.st_mtime_ns, stat.st_size)
            if name not in self._read or self._read[name][0] != stamp:
                self._read[name] = stamp, Content.of((self._exports / name).read_bytes())
                self._note_arms(self._read[name][1].plain)
        except OSError:
            return self.content(FOR_ANY_PAGE) if name == FOR_SCRIPT else None
        return self._read[name][1]

    def has_served(self, arm: str, today: date) -> bool:
        """False for a name of ours that is newer than any file, and would pass for the newest."""
        if arm in self._arms or not (ours := _ARM.fullmatch(arm)):
            return True
        if ours[1] < self._day if self._day else ours[1] <= str(today):
            return True
        self.content(FOR_ANY_PAGE)
        return arm in self._arms

    def share(self, role: str) -> float:
        return self._shares.get(role, 1.0)

    def _note_arms(self, text: bytes) -> None:
        """A file of the publisher's own changes nothing: open pages still have the last arms."""
        with suppress(ValueError, LookupError, TypeError, AttributeError, ZeroDivisionError):
            groups = json.loads(text)["modelGroups"]
            total = sum(group["modelWeight"] for group in groups)
            days, shares = {}, defaultdict[str, float](float)
            for group in groups:
                if ours := _ARM.fullmatch(str(group.get("modelVersion"))):
                    days[ours[0]] = ours[1]
                    shares[role_of(ours[0])] += group["modelWeight"] / total
            if days:
                self._arms.update(days)
                self._day = max(days.values())
                # Rounding can take a sum past the whole.
                self._shares = {role: min(share, 1.0) for role, share in shares.items()}


def role_of(arm: str) -> str:
    ours = _ARM.fullmatch(arm)
    return (ours[2] or "best") if ours else arm.strip().lower()

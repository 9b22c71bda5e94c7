"""Turn what a page posts into lines of the log: checked, bounded, and stamped by our own clock."""

import hashlib
import logging
import re
from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime
from itertools import islice
from typing import Any
from zoneinfo import ZoneInfo

from pydantic import ValidationError
from pydantic_core import from_json, to_json

from pipeline.settings import Settings
from pipeline.web.event_files import EventFiles
from pipeline.web.events import EVENT, Event
from pipeline.web.floors import Floors, role_of
from pipeline.web.generic import translate
from pipeline.web.prices import PriceCaps
from pipeline.web.senders import Allowances

MOST_BODY_BYTES = 512 << 10
MOST_EVENTS, MOST_BIDS = 200, 50
MOST_AGE_MS = 600_000

REFUSALS = {
    "origin": (403, "The page's origin is not in server.origins."),
    "rate": (429, "One address posts more often than server.sender_requests allows."),
    "size": (413, f"A post has over {MOST_BODY_BYTES >> 10} KiB, or over {MOST_EVENTS} events."),
    "slow": (408, "A post did not arrive in time."),
    "json": (400, "A post is not JSON, or is nested over 200 levels deep."),
    "disk": (507, "There is no room for events: see server.max_disk_gb, and the disk."),
    "invalid": (422, "An event lacks a field, or has a wrong value."),
    "slot": (422, "An event's slot is not in server.slots."),
    "arm": (422, "An event names an arm that was never published."),
    "currency": (422, "An event's currency has no rate in logs.rates."),
    "allowance": (
        429,
        "One address sends more than server.sender_auctions allows. If all do, check that your "
        "proxy sets server.sender_header.",
    ),
}
"""Each reason with its HTTP status and its explanation, which never quotes what was sent."""

logger = logging.getLogger("slotyield")


class Collector:
    def __init__(self, settings: Settings, files: EventFiles, floors: Floors) -> None:
        self._settings, self._files, self._floors = settings, files, floors
        self._zone = ZoneInfo(settings.timezone)
        self._slots = re.compile("|".join(map(_pattern, settings.server.slots or ["*"])))
        self.allowances, self.prices = Allowances(settings.server), PriceCaps(settings)
        self.stored, self.capped, self.refused = 0, 0, Counter[str]()

    def collect(self, body: bytes, sender: int, country: str | None, now: float) -> str | None:
        """Store the events. If any was left out, returns the first one's key in `REFUSALS`."""
        try:
            posted = from_json(body, allow_inf_nan=False, cache_strings="keys")
        except ValueError:
            return self.refuse("json")
        if (events := _unchecked_events(posted)) is None:
            return self.refuse("size")
        # The day of the oldest event there can be, which its currency needs a rate on.
        day = datetime.fromtimestamp(now - MOST_AGE_MS / 1000, self._zone).date()
        lines, problems = [], []
        for unchecked in events:
            try:
                event = EVENT.validate_python(unchecked)
            except ValidationError:
                problems.append(self.refuse("invalid"))
                continue
            if problem := self._problem(event, sender, day):
                problems.append(self.refuse(problem))
            else:
                lines.append(self._line(event, country, now))
        try:
            if lines:
                self._files.append(b"".join(lines), now)
        except OSError:
            return self.refuse("disk")
        self.stored += len(lines)
        return problems[0] if problems else None

    def refuse(self, reason: str) -> str:
        self.refused[reason] += 1
        if _is_round(count := self.refused[reason]):
            logger.warning("Refused %s so far: %s", f"{count:,}", REFUSALS[reason][1])
        return reason

    def _problem(self, event: Event, sender: int, day: date) -> str | None:
        slot, arm = event["slot"], event.get("arm", "")
        is_by_path = self._settings.floor_files.prebid_field == "gptSlot"
        key = event.get("keys", {}).get("gpt_slot", slot) if is_by_path else slot
        if not self._slots.fullmatch(key):
            return "slot"
        if not self._floors.has_served(arm, day):
            return "arm"
        if not self._cap_prices(event, day):
            return "currency"
        role = role_of(arm) if event["kind"] == "auction" else ""
        share = self._floors.share(role)
        is_allowed = self.allowances.allows_event(sender, event["kind"], key, role, share)
        return None if is_allowed else "allowance"

    def _cap_prices(self, event: Event, day: date) -> bool:
        """False if a currency is unknown. One that is not stated is ours, as in any log."""
        own = self._settings.currency
        most_floor = self.prices.cap(event.setdefault("floor_currency", own), day)
        if most_floor is None:
            return False
        if "floor" in event:
            event["floor"] = self._at_most(event["floor"], most_floor)
        for bid in event["bids"]:
            if (most := self.prices.cap(bid.get("currency", own), day)) is None:
                return False
            bid["cpm"] = self._at_most(bid["cpm"], most)
            if "floor" in bid:
                bid["floor"] = self._at_most(bid["floor"], most_floor)
        return True

    def _at_most(self, price: float, most: float) -> float:
        self.capped += price > most
        if price > most and _is_round(self.capped):
            logger.warning(
                "Logged %s price(s) so far as server.max_price, which they were over. Raise it if "
                "real bids go higher, as those for video can.",
                f"{self.capped:,}",
            )
        return min(price, most)

    def _line(self, event: Event, country: str | None, now: float) -> bytes:
        age = min(event.pop("age", 0), MOST_AGE_MS)
        # A page may hold an older script. A lower rate than ours would let a sender weigh more.
        rate = max(event.pop("sample_rate", 1), self._settings.server.sample_rate)
        wanted, given = self._settings.logs.attributes, event.pop("attributes", {})
        most_bids = 1 if event["kind"] == "win" else MOST_BIDS
        line: dict[str, Any] = {"slotyield": 1, "ts": round(now * 1000 - age), **event}
        line |= {
            "id": _digest(event["id"]),
            "first_id": _digest(event["first_id"]) if "first_id" in event else None,
            "country": None if event.get("country") == "*" else event.get("country", country),
            "attributes": {n: given[n] for n in wanted if "://" not in given.get(n, "://")} or None,
            "sample_rate": rate if rate < 1 else None,
            "answers": event.get("answers", [])[:MOST_BIDS] or None,
            "bids": sorted(event["bids"], key=lambda bid: -bid["cpm"])[:most_bids],
        }
        return to_json({name: value for name, value in line.items() if value is not None}) + b"\n"


def _is_round(count: int) -> bool:
    """1, 10, 100 and so on, so that a flood cannot fill the journal."""
    return str(count).rstrip("0") == "1"


def _unchecked_events(posted: object) -> list[object] | None:
    """Ours, or those in the generic adapter's payloads. None if there are too many."""

    def each() -> Iterator[object]:
        for item in posted if isinstance(posted, list) else [posted]:
            if isinstance(item, dict) and "eventType" in item:
                yield from translate(item)
            else:
                yield item

    events = list(islice(each(), MOST_EVENTS + 1))
    return events if len(events) <= MOST_EVENTS else None


def _pattern(slot: str) -> str:
    """Only `*` is special."""
    return ".*".join(map(re.escape, slot.split("*")))


def _digest(auction_id: str) -> str:
    """A page can choose Prebid's ids, and bidders log them beside what they know of a visitor."""
    return hashlib.blake2b(auction_id.encode(), digest_size=12).hexdigest()

"""The keys under which an ad server looks up each slot. A slot's name is only ours."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

import polars as pl

from pipeline.errors import listed
from pipeline.settings import Settings
from pipeline.sheets.own_floors import given_floors
from pipeline.sheets.slots import slot_map

Server = Literal["prebid", "gam"]


@dataclass(frozen=True)
class Keyed:
    keys: dict[str, list[str]]
    """By slot. No key is under two slots, and a slot that can have no rule has none."""

    notes: list[str]


class ServerKeys:
    def __init__(self, logged: pl.DataFrame, settings: Settings, server: Server) -> None:
        """`logged` holds rows of `slot_keys`, of as many days as are at hand.

        It reads `window_days`, the own floors, `logs.slots`, `logs.attributes`, and `prebid_field`
        and `served_by` of `floor_files`. Our rules go under the field that the user's own Prebid
        file has.
        """
        self._server, self._sheet = server, settings.logs.slots.name
        files = settings.floor_files
        own = given_floors(settings) if server == "prebid" else None
        self.slot_field = (own and own.slot_field) or files.prebid_field
        self._is_by_code = server == "prebid" and self.slot_field == "adUnitCode"
        kind = "ad_unit_code" if self._is_by_code else "gpt_slot"
        logged = _current(logged, settings.window_days)
        is_server_log = "openrtb" in logged["log"] and "prebid_js" not in logged["log"]
        self.is_for_server = files.served_by == "prebid_server" or (
            files.served_by is None and is_server_log
        )
        self.is_for_page = files.served_by == "prebid_js" or (
            files.served_by is None and set(logged["log"]) == {"prebid_js"}
        )
        self.is_from_ad_manager = "gam" in logged["log"]
        self.is_without_prebid = files.served_by is None and set(logged["log"]) == {"gam"}
        self.site_field, self.unruled = _site_field(logged, settings, self.is_for_server)
        found = _best(logged, self._choices(files.served_by))
        self._keys: dict[str, list[str]] = {
            slot: [key for key in keys if key] for slot, keys in found.select("slot", "key").rows()
        }
        self._guessed = set(found.filter("is_guess")["slot"])
        self._from_gam = set(logged.filter(log="gam")["slot"])
        given: dict[str, list[str]] = defaultdict(list)
        for slot, given_kind, key in slot_map(settings).keys:
            given[slot] += [key] * (given_kind == kind)
        for slot, keys in given.items():
            if keys:
                self._keys[slot] = list(dict.fromkeys(keys))
                self._guessed.discard(slot)
        self._slots: dict[str, list[str]] = defaultdict(list)
        for slot, keys in sorted(self._keys.items()):
            for key in keys:
                self._slots[key].append(slot)
        self._folded = {key.lower(): key for key in sorted(self._slots)}

    def keys_of(self, slot: str) -> list[str]:
        """A slot that nothing is known of is its own key."""
        return self._keys.get(slot, [slot])

    def slots_of(self, key: str) -> list[str]:
        """The slots that a rule's key means, in any case. An unknown key is its own slot."""
        known = key if key in self._slots else self._folded.get(key.lower())
        return self._slots[known] if known else [key]

    @property
    def every_key(self) -> list[str]:
        return list(self._slots)

    @property
    def sharing(self) -> set[str]:
        """The slots whose rules would hold for some other slot too."""
        return {slot for slots in self._slots.values() if len(slots) > 1 for slot in slots}

    def for_slots(self, slots: Sequence[str]) -> Keyed:
        """The keys to write for these slots, which come in order of their floors, lowest first.

        A key that several slots share gets the lowest of their floors, which for a slot that is
        not among these is none. A floor that is too low loses less than one that is too high.
        """
        wanted, taken, keys = set(slots), set(), {}
        for slot in slots:
            own = self.keys_of(slot)
            keys[slot] = [
                key for key in own if key not in taken and wanted >= set(self._slots.get(key, ()))
            ]
            taken.update(own)
        return Keyed(keys, list(self._notes(slots)))

    def _notes(self, slots: Sequence[str]) -> Iterable[str]:
        column = "ad_unit_code" if self._is_by_code else "gpt_slot"
        if sharing := self.sharing:
            yield (
                f"The ad server cannot tell {listed(sorted(sharing))} from other slots, so they "
                "keep your own floors, and of those the lowest. To plan them as one, set "
                f"`logs.slot_key`, or merge them in {self._sheet}."
            )
        if self.unruled and self._server == "prebid":
            yield (
                f"{listed(sorted(self.unruled))} keep your own floors. Several sites or apps share "
                f"them, and a rule by `{self.site_field}` cannot name all of those. Give them ad "
                "unit codes of their own."
            )
        if changing := sorted(slot for slot in slots if not self.keys_of(slot)):
            remedy = 'Set `floor_files.prebid_field = "gptSlot"`, or give' * self._is_by_code
            yield (
                f"No rule for {listed(changing)}: the key that the ad server looks up changes "
                f"with each request. {remedy or 'Give'} the units keys that stay the same."
            )
        guessed = self._guessed.intersection(slots)
        if ids := sorted(guessed & self._from_gam):
            yield (
                f"The rules for {listed(ids)} are under Ad Manager's ad unit ids, which no page "
                f"asks Prebid for, so they will not match. Give each its `{column}` in "
                f"{self._sheet}."
            )
        if others := sorted(guessed - self._from_gam):
            yield (
                f"The logs lack the key that the ad server looks up for {listed(others)}, so their "
                f"rules are under the logged names. If those differ, give each its `{column}` in "
                f"{self._sheet}."
            )

    def _choices(self, served_by: str | None) -> list[pl.Expr]:
        """Which rows hold the key, best first."""
        kind, is_js = pl.col("kind"), pl.col("log").eq_missing("prebid_js")
        is_server = ~is_js if served_by is None else pl.lit(served_by == "prebid_server")
        if self._is_by_code:
            return [pl.when(is_server).then(kind == "server_key").otherwise(kind == "ad_unit_code")]
        if self._server == "prebid":
            return [kind == "gpt_slot", is_server & (kind == "pbadslot")]
        is_path = pl.col("key").str.contains(r"^/\d+[^#]*$").fill_null(False)
        return [
            kind == "gpt_slot",
            kind == "ad_unit_id",
            *((kind == k) & is_path for k in ("gpid", "pbadslot", "logged_as")),
        ]


def _current(logged: pl.DataFrame, days: int) -> pl.DataFrame:
    """Each slot's keys of its last days with traffic, but for those that have moved to another."""
    day = pl.col("day")
    return logged.filter(
        day > day.max().over("slot") - timedelta(days=days),
        pl.col("key").is_null() | (day > day.max().over("kind", "key") - timedelta(days=days)),
    )


def _site_field(logged: pl.DataFrame, settings: Settings, is_server: bool) -> tuple[str, set[str]]:
    """The Prebid field that tells sites apart, and the shared slots that it cannot serve.

    Prebid Server looks apps up by `bundle`, and Prebid.js not at all.
    """
    if (field := settings.prebid_fields["site"]) != "domain":
        return field, set()
    sites = logged.select("slot", "site", "is_app").drop_nulls().unique()
    shared = sites.filter(pl.col("site").str.contains(".", literal=True))
    shared = shared.filter(pl.col("site").n_unique().over("slot") > 1)
    is_by_bundle = is_server and (shared if len(shared) else sites)["is_app"].mode().min() is True
    others = shared.filter(pl.col("is_app") != is_by_bundle)
    return "bundle" if is_by_bundle else field, set(others["slot"])


def _best(logged: pl.DataFrame, choices: list[pl.Expr]) -> pl.DataFrame:
    """For each slot, the `key` list of its best choice, or else its logged names as a guess."""
    ranks = (pl.when(c).then(n) for n, c in enumerate([*choices, pl.col("kind") == "logged_as"]))
    rank = pl.col("rank")
    return (
        logged.with_columns(rank=pl.coalesce(ranks))
        .filter(rank == rank.min().over("slot"))
        .group_by("slot")
        .agg(
            pl.col("key").unique().sort(),
            # A plain log's name for a slot is the user's own word for it.
            is_guess=((rank == len(choices)) & pl.col("log").is_not_null()).any(),
        )
    )

"""Lay our floors over the publisher's own model groups, whose rules stay as they were written."""

from collections import ChainMap, defaultdict
from collections.abc import Iterable, Mapping
from itertools import product

from pipeline.floors_file import (
    ANY,
    DOMAIN,
    Group,
    Json,
    Key,
    lowered,
    matching_key,
    plain_site,
    site_spellings,
)
from pipeline.reserves.evidence.replay import TICK, round_down
from pipeline.reserves.floor_table import FloorTable, merged_values

MEDIA_TYPE, VIDEO, OUTSTREAM = "mediaType", "video", "video-outstream"
"""Prebid Server looks up video that is not instream under a name of its own. Logs say `video`."""

Rules = dict[Key, float | None]


class Overlay:
    """One of their groups, with further fields at its end. Wildcards there change no look-up."""

    def __init__(
        self,
        group: Group,
        planned_from: Group,
        slot_field: str,
        names: Mapping[str, str],
        more_fields: Iterable[str],
        is_for_server: bool,
    ) -> None:
        """`names` has our name for each of Prebid's fields that our floors may differ by."""
        self._group, self._planned_from, self._names = group, planned_from, names
        self.fields = tuple(dict.fromkeys((*group.fields, slot_field, *more_fields)))
        self._slot_field, self._is_for_server = slot_field, is_for_server
        self._padding = (ANY,) * (len(self.fields) - len(group.fields))
        self._theirs: Rules = {key + self._padding: v for key, v in group.rules.items()}
        self._named: dict[str, list[dict[str, list[str]]]] = defaultdict(list)
        for of in {id(each): each for each in (group, planned_from)}.values():
            for key in of.values:
                rule = dict(zip(of.fields, key, strict=True))
                slot = rule.pop(slot_field, ANY).lower()
                self._named[slot].append({f: [v] for f, v in rule.items() if v != ANY})
        self._general = merged_values(self._named.pop(ANY, ()))

    def rules(self, key: str, ours: FloorTable, own: FloorTable) -> Rules:
        """What gives a slot our floors where they differ from `own`, which the plan took to be
        theirs. Any request that has another floor than that keeps it."""
        named = ours.values | own.values
        values = merged_values(
            [
                self._general,
                *self._named.get(key.lower(), ()),
                *(
                    {field: table.values[name]}
                    for table in (ours, own)
                    for field, name in self._names.items()
                    if name in table.values
                ),
                {MEDIA_TYPE: [OUTSTREAM]}
                if self._is_for_server and VIDEO in named.get(self._names[MEDIA_TYPE], ())
                else {},
            ]
        )
        if DOMAIN in self._names:
            spelled = (
                s for site in values.get(DOMAIN, ()) for s in site_spellings(plain_site(site))
            )
            values = merged_values([values, {DOMAIN: list(spelled)}])
        choices = [
            (key,) if field == self._slot_field else (ANY, *values.get(field, ()))
            for field in self.fields
        ]
        added: Rules = {}
        every = ChainMap[Key, float | None]({}, self._theirs)
        # General rules first, so that a special one is added only where they give another floor.
        for parts in sorted(product(*choices), key=lambda parts: -parts.count(ANY)):
            whole = lowered(parts)
            wanted = self._our_value(dict(zip(self.fields, parts, strict=True)), ours, own)
            if wanted is None:
                wanted = _value(self._theirs, whole)
            if self._group.in_force(_value(every, whole)) != self._group.in_force(wanted):
                # Not every Prebid knows null, so it is written only where 0 would be raised.
                is_raised = self._group.floor_min > 0
                added[parts] = every[whole] = wanted if is_raised else wanted or 0.0
        return added

    def written(self, added: Rules, delimiter: str) -> Json:
        replaced = set(map(lowered, added))
        theirs = ((key + self._padding, value) for key, value in self._group.values.items())
        rules = {key: value for key, value in theirs if lowered(key) not in replaced} | added
        schema = self._group.written.get("schema", {})
        return self._group.written | {
            "schema": schema | {"fields": self.fields, "delimiter": delimiter},
            "values": {delimiter.join(key): value for key, value in rules.items()},
        }

    def _our_value(
        self, request: dict[str, str], ours: FloorTable, own: FloorTable
    ) -> float | None:
        known = {name: request[field] for field, name in self._names.items() if field in request}
        if DOMAIN in self._names and DOMAIN in request:
            known[self._names[DOMAIN]] = plain_site(request[DOMAIN])
        if self._is_for_server and request.get(MEDIA_TYPE, "").lower() == OUTSTREAM:
            known[self._names[MEDIA_TYPE]] = VIDEO
        floor, assumed = ours.floor(known), own.floor(known)
        if floor == assumed or abs(self._planned_from.floor(request) - assumed) > 2 * TICK:
            return None
        return floor if self._group.rate == 1 else float(round_down(floor / self._group.rate))


def _value(rules: Mapping[Key, float | None], key: Key) -> float | None:
    return None if (found := matching_key(rules, key)) is None else rules[found]

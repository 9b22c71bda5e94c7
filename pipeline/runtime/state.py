"""A snapshot of the warehouse: what each stage would read, and what is out of date.

A result's fingerprint hashes its version, settings, users' data and its inputs' fingerprints.
It is out of date when the stored fingerprint is no longer the one that it would get.
"""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterable
from datetime import date, timedelta
from functools import cached_property, partial
from itertools import islice, takewhile

from pipeline.graph import STAGE_OF, STAGES
from pipeline.graph.model import Input, Phase, Stage
from pipeline.runtime.clock import now
from pipeline.runtime.versions import digest, relevant_settings
from pipeline.settings import Settings
from pipeline.sheets.timeline import dated_facts
from pipeline.storage.log_rows import StoredLogs
from pipeline.storage.publications import Publications
from pipeline.storage.records import Status
from pipeline.storage.warehouse import Warehouse

GATE = STAGES["auctions"]
"""The stage whose checks decide whether a day may be used."""

ONE_DAY = timedelta(days=1)


def served_day(
    warehouse: Warehouse, settings: Settings, stage: Stage = GATE, until: date = date.max
) -> date | None:
    """The newest day with a result, but never a future one. Today's is for tomorrow, so an
    earlier day goes first."""
    today, newest = now(settings).date(), partial(warehouse.manifest.newest_day_done, stage.name)
    return newest(min(until, today - ONE_DAY)) or newest(min(until, today))


class State:
    def __init__(
        self,
        warehouse: Warehouse,
        settings: Settings,
        first: date = date.min,
        last: date = date.max,
    ) -> None:
        """Only a snapshot of all days can tell what is due."""
        self.settings = settings
        self._warehouse = warehouse
        self._builds = warehouse.manifest.build_states(first, last)
        self._is_due: dict[tuple[str, date], bool] = {}
        self._recipes: dict[str, str] = {}
        self._published: dict[str, list[tuple[date, dict[str, str]]]] = {}

    @classmethod
    def around(cls, warehouse: Warehouse, settings: Settings, stage: Stage, day: date) -> State:
        """Just the days that one stage can read, so that a long history costs it nothing."""
        reach = max((wanted.days(settings) for wanted in stage.inputs), default=0)
        return cls(warehouse, settings, date.fromordinal(max(day.toordinal() - reach, 1)), day)

    @cached_property
    def logs(self) -> StoredLogs:
        return StoredLogs(self._warehouse)

    @cached_property
    def days(self) -> set[date]:
        """The days that have logs or results."""
        return self.logs.days | {day for _, day in self._builds}

    def status(self, day: date, stage: Stage = GATE) -> Status | None:
        build = self._builds.get((stage.name, day))
        return build[0] if build else None

    def days_with_unread_logs(self) -> list[date]:
        """The days for which a stage has yet to read the log rows or the bids."""
        readers = [stage for stage in STAGES.values() if stage.phase is Phase.LOGS]
        return [day for day in self.days if any(self.is_due(stage, day) for stage in readers)]

    def is_frozen(self, stage: Stage, day: date) -> bool:
        """Whether a result must stay as it is, because the bids behind it have been deleted."""
        is_stored = (stage.name, day) in self._builds
        return stage.phase is Phase.LOGS and is_stored and self.logs.is_expired(day)

    def input_days(self, wanted: Input, day: date) -> list[date]:
        """The stored days of a table that a stage reads, oldest first."""
        producer = STAGE_OF[wanted.table]
        stored = [
            d for d in _span(wanted, day, self.settings) if self.status(d, producer) == "done"
        ]
        if wanted.span == "plan_in_force":
            return stored[-1:]
        return [d for d in stored if wanted.span == "same_day" or self.status(d) == "done"]

    def recalled(self, name: str, day: date) -> dict[str, str]:
        """The paths by digest of a kept file, from the newest earlier plan day that has it."""
        if name not in self._published:
            self._published[name] = list(Publications(self._warehouse).history(name).items())
        earlier = bisect_left(self._published[name], day, key=lambda entry: entry[0])
        return self._published[name][earlier - 1][1] if earlier else {}

    def fingerprint(self, stage: Stage, day: date) -> str:
        if not stage.reads_logs and self.status(day) == "no_logs":
            return "no_logs"
        inputs = [
            self._builds[STAGE_OF[wanted.table].name, d][1]
            for wanted in stage.inputs
            for d in self.input_days(wanted, day)
        ]
        return digest([self._own_inputs(stage, day), inputs])

    def remember_settled(self) -> None:
        """Note the oldest days of which nothing is due, so that later runs need not check each
        of their stages again. Without it a night would cost more the longer the history."""
        current = takewhile(
            lambda day: not any(self.is_due(stage, day) for stage in STAGES.values()), self._seals
        )
        self._warehouse.manifest.set_note("settled", " ".join(self._seals[d] for d in current))

    def is_due(self, stage: Stage, day: date) -> bool:
        """Whether a result is missing or out of date, or something that it reads is."""
        key = (stage.name, day)
        if key not in self._is_due:
            self._is_due[key] = self._find_is_due(stage, day)
        return self._is_due[key]

    def work(self, days: Iterable[date], *, force: bool = False) -> dict[date, list[Stage]]:
        """What must run for these days to be current, with what they need of earlier days."""
        stages = ((stage, day) for day in days for stage in STAGES.values())
        return self.with_needs(result for result in stages if force or self.is_due(*result))

    def tonight(self, closed: date) -> list[date]:
        """The day whose plans should be served, if there is one: the newest that may have any."""
        days = sorted((day for day in self.logs.days if day <= closed), reverse=True)
        return list(
            islice((d for d in days if self.status(d) == "done" or self.is_due(GATE, d)), 1)
        )

    def with_needs(self, results: Iterable[tuple[Stage, date]]) -> dict[date, list[Stage]]:
        """Some results and all that is due of what they read, in an order to run them in."""
        wanted = list(results)
        found: set[tuple[str, date]] = set()
        while wanted:
            stage, day = wanted.pop()
            if (stage.name, day) not in found and not self.is_frozen(stage, day):
                found.add((stage.name, day))
                wanted += [need for need in self.needs(stage, day) if self.is_due(*need)]
        return {
            day: [stage for stage in STAGES.values() if (stage.name, day) in found]
            for day in sorted({day for _, day in found})
        }

    def _own_inputs(self, stage: Stage, day: date) -> object:
        """What a result depends on, other than other results."""
        user_data = stage.user_data(self.settings, day) if stage.user_data else None
        logs = self.logs.key(day, self.settings) if stage.reads_logs else None
        return [str(day), self._recipe(stage), repr(user_data), logs, *self._recalls(stage, day)]

    def _recalls(self, stage: Stage, day: date) -> list[list[str]]:
        return [list(self.recalled(name, day)) for name in stage.recalls]

    def _recipe(self, stage: Stage) -> str:
        if stage.name not in self._recipes:
            recipe = [stage.version, relevant_settings(stage, self.settings)]
            self._recipes[stage.name] = digest(recipe)
        return self._recipes[stage.name]

    @cached_property
    def _seals(self) -> dict[date, str]:
        """For each day in order, a hash of all that it and the days before it are made from."""
        seal = digest([[self._recipe(s) for s in STAGES.values()], self.settings.model_dump()])
        seals, facts = {}, deque(dated_facts(self.settings))
        for day in sorted(self.days):
            news = []
            while facts and facts[0][0] <= day:
                news.append(facts.popleft()[1])
            builds = [self._builds.get((name, day)) for name in STAGES]
            logs = self.logs.key(day, self.settings)
            recalls = [self._recalls(stage, day) for stage in STAGES.values() if stage.recalls]
            seals[day] = seal = digest([seal, str(day), news, logs, builds, recalls])
        return seals

    @cached_property
    def _settled(self) -> set[date]:
        noted = set((self._warehouse.manifest.note("settled") or "").split())
        return {day for day, seal in self._seals.items() if seal in noted} if noted else set()

    def _find_is_due(self, stage: Stage, day: date) -> bool:
        if day in self._settled or self.is_frozen(stage, day):
            return False
        if not stage.reads_logs and self._is_settled_as("blocked", day):
            return False
        stored = self._builds.get((stage.name, day))
        return (
            stored is None
            or any(self.is_due(*need) for need in self.needs(stage, day))
            or stored[1] != self.fingerprint(stage, day)
        )

    def _is_settled_as(self, status: Status, day: date) -> bool:
        return self.status(day) == status and not self.is_due(GATE, day)

    def needs(self, stage: Stage, day: date) -> list[tuple[Stage, date]]:
        """The results that a stage may read, stored or not."""
        if not stage.reads_logs and self._is_settled_as("no_logs", day):
            return []
        needs = [] if stage.reads_logs else [(GATE, day)]
        for wanted in stage.inputs:
            days = [d for d in _span(wanted, day, self.settings) if d == day or d in self.days]
            if wanted.span == "plan_in_force":
                planning = [d for d in days if self.status(d) == "done" or self.is_due(GATE, d)]
                days = [d for d in days if planning and d >= planning[-1]]
            needs += [(STAGE_OF[wanted.table], d) for d in days]
        return needs


def _span(wanted: Input, day: date, settings: Settings) -> list[date]:
    if wanted.span == "same_day":
        return [day]
    last = day - ONE_DAY if wanted.span == "plan_in_force" else day
    return [last - back * ONE_DAY for back in reversed(range(wanted.days(settings)))]

"""A day is taken as settled if the dated facts up to it are the same. That must be safe."""

import numpy as np

from pipeline.graph import STAGES
from pipeline.sheets.timeline import dated_facts
from tests.shared.project import day

HEADERS = {
    "contracts.csv": "contract,start,end,impressions,slot,signed_on,shortfall_penalty",
    "delivered.csv": "contract,day,impressions",
    "quality.csv": "contract,slot,quality",
    "bookings.csv": "booked_on,slot,delivery_day,impressions,price,delivered,segment",
}


def choices(name, number):
    """What each cell of a row may be."""
    early, late, counts = [day(n) for n in range(6)], [day(n) for n in range(5, 10)], [10, 20]
    return {
        "contracts.csv": [[f"c{number}"], early, late, counts, ["a", "b"], ["", *early], ["", 2]],
        "delivered.csv": [[f"c{number}"], [*early, *late], counts],
        "quality.csv": [[f"c{number}"], ["a", "b"], [1, 2]],
        "bookings.csv": [early, ["a", "b"], late, counts, [1, 2], ["", 5, 6], ["", "high"]],
    }[name]


def test_the_same_facts_up_to_a_day_mean_the_same_input_to_its_stages(project):
    project.config.write_text("[guaranteed]\nhorizon_days = 2")
    rng, settings = np.random.default_rng(0), project.settings
    rows = {
        (name, n): [rng.choice(cell) for cell in choices(name, n)]
        for name in HEADERS
        for n in range(3)
    }
    seen, repeats = {}, 0
    for _ in range(500):
        name, n = key = list(rows)[rng.integers(len(rows))]
        column = rng.integers(len(rows[key]))
        rows[key][column] = rng.choice(choices(name, n)[column])
        for file, header in HEADERS.items():
            lines = [",".join(map(str, rows[file, n])) for n in range(3)]
            (project.folder / file).write_text("\n".join([header, *lines]))
        facts = dated_facts(settings)
        for when in map(day, range(10)):
            known = (when, repr([fact for since, fact in facts if since <= when]))
            given = repr([s.user_data(settings, when) for s in STAGES.values() if s.user_data])
            repeats += known in seen
            assert seen.setdefault(known, given) == given
    assert repeats > 1000

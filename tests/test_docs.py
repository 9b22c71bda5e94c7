"""The manual: its links, and each guide followed from its first command to its last."""

import json
import re
import runpy
import shlex
import tomllib
from datetime import UTC, datetime, timedelta
from itertools import product
from pathlib import Path
from zoneinfo import ZoneInfo

import click
import pytest
from packaging.requirements import Requirement

from pipeline.cli import slotyield as commands
from pipeline.settings import Settings
from pipeline.simulator.market import SlotSpec
from pipeline.simulator.publisher import day_log
from tests.shared.log_formats import FORMATS
from tests.shared.project import ROOT, day

WRITTEN = runpy.run_path(str(ROOT / "docs" / "write_reference.py"))["PAGES"]
PAGES = [ROOT / "README.md", ROOT / "warehouse" / "README.md", *ROOT.glob("docs/**/*.md")]
BLOCK = re.compile(r"^```(\w*) ?(\S*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
OF_THE_SYSTEM = ("sudo", "curl", "journalctl", "make")
"""Commands that a test must leave to the reader."""

SERIES = {
    "own tables": ("own-tables", "floors", "guaranteed", "contracts", "quotes", "every-night"),
    "The page script": ("prebid-page",),
    "Prebid Server": ("prebid-server",),
    "Ad Manager": ("ad-manager",),
}
LOGS = {
    "The page script": "events-2026-01-05T00-0123abcd.jsonl",
    "Prebid Server": "auctions.log-20260105",
    "Ad Manager": "NetworkBackfillBids_1000001_20260105_00.gz",
}


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", WRITTEN)
def test_reference_pages_are_current(name):
    assert text_of(ROOT / "docs" / "reference" / name) == WRITTEN[name](), "run `make docs`"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_its_file_and_heading_and_every_page_has_one():
    reached, broken = set(), []
    for page in PAGES:
        for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text_of(page)):
            target = (page.parent / file).resolve() if file else page
            reached |= {target} if page == PAGES[0] else set()
            if not target.exists() or (heading and heading not in anchors(target)):
                broken.append(f"{page.name}: {file}#{heading}")
    assert broken == []
    assert set(ROOT.glob("docs/**/*.md")) <= reached


def test_files_that_the_pages_name_exist():
    for page in PAGES:
        for path in re.findall(r"`((?:pipeline|assets|sql|tests)/[\w/]+\.\w+)`", text_of(page)):
            assert (ROOT / path).exists(), f"{page.name}: {path}"


def test_guides_have_no_symbols():
    for page in (PAGES[0], *ROOT.glob("docs/guides/*.md")):
        assert re.findall(r"[\u0370-\u03ff]", text_of(page)) == [], page.name


def shell_lines(block):
    """The words of each command. A quote or a backslash carries one over to the next line."""
    held = ""
    for line in block.replace("\\\n", "").splitlines():
        held += line + "\n"
        if held.count('"') % 2 == 0:
            yield shlex.split(held, comments=True)
            held = ""


@pytest.mark.parametrize("page", PAGES, ids=lambda page: "/".join(page.parts[-2:]))
def test_every_command_and_setting_that_a_page_shows_exists(page):
    for language, _, block in BLOCK.findall(text_of(page)):
        if language == "toml":
            Settings.model_validate(tomllib.loads(block), context={"folder": Path()})
        for program, *words in filter(None, shell_lines(block) if language == "sh" else ()):
            if program == "slotyield":
                command = commands.commands[words[0]]
                _, unknown, _ = command.make_parser(click.Context(command)).parse_args(words[1:])
                assert unknown == []
            elif program == "make":
                assert f"\n{words[0]}:" in text_of(ROOT / "Makefile")


def add_settings(file, block):
    def flat(table, above=""):
        for key, value in table.items():
            is_section = isinstance(value, dict)
            yield from flat(value, f"{key}.") if is_section else [(above + key, value)]

    known = tomllib.loads(text_of(file)) if file.exists() else {}
    merged = dict([*flat(known), *flat(tomllib.loads(block))])
    file.write_text("".join(f"{key} = {json.dumps(value)}\n" for key, value in merged.items()))


def follow(page, slotyield):
    """Returns what the commands printed."""
    printed = ""
    for language, file, block in BLOCK.findall(text_of(page)):
        if file == "slotyield.toml":
            add_settings(Path(file), block)
        elif file:
            Path(file).write_text(block)
        elif language == "text" and "Modelled from" in block:
            assert " ".join(block.split()) in " ".join(printed.split())
        for program, *words in filter(None, shell_lines(block) if language == "sh" else ()):
            if program not in OF_THE_SYSTEM:
                assert program == "slotyield"
                words = [f"logs/{LOGS['The page script']}" if "$(ls" in w else w for w in words]
                outcome = slotyield(*words)
                assert outcome.status == 0, (page.name, words, outcome.err)
                printed += outcome.out
    return printed


@pytest.mark.parametrize("series", SERIES)
def test_the_guides_can_be_followed(series, slotyield):
    if series in LOGS:
        Path("logs").mkdir()
        slots = [SlotSpec(name, 500, 3, 0.0, 0.8, floor=0.1) for name in ("home-top", "home-side")]
        FORMATS[series].write_file(day_log(slots, day(0), 0), Path("logs", LOGS[series]))
    printed = "".join(follow(ROOT / f"docs/guides/{name}.md", slotyield) for name in SERIES[series])
    assert "the auctions brought" in printed
    assert json.loads(text_of(Path("warehouse/exports/prebid-floors.json")))["modelGroups"]


def test_no_guide_is_left_out():
    followed = {name for names in SERIES.values() for name in names}
    assert followed == {page.stem for page in ROOT.glob("docs/guides/*.md")}


def test_the_guides_timers_are_at_an_hour_that_every_night_has():
    text = (ROOT / "docs/guides/every-night.md").read_text()
    hours = re.findall(r"^\d+ (\d+) \* \* \*", text, re.M) + re.findall(r"\*-\*-\* (\d+):", text)
    assert len(hours) == 2
    for zone, hour, number in product(("Europe/Berlin", "Europe/Helsinki"), hours, range(365)):
        at = datetime(2026, 1, 1, int(hour), 15, tzinfo=ZoneInfo(zone)) + timedelta(days=number)
        assert at.astimezone(UTC).astimezone(at.tzinfo).hour == int(hour)


def test_the_requirements_leave_out_the_pygal_that_cannot_draw_the_report():
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (pygal,) = (one for one in map(Requirement, wanted) if one.name == "pygal")
    assert "3.0.0" not in pygal.specifier

import json

import pytest

from pipeline.errors import UsageError
from pipeline.sheets.notes import sheet_notes
from pipeline.sheets.own_floors import given_floors

GROUP = {
    "schema": {"fields": ["gptSlot", "mediaType"]},
    "values": {"/1/a|video": 4},
    "default": 0.3,
}
RULES = {("*", "*"): 0.3, ("/1/a", "video"): 4}


def read(project, content, name="floors.json"):
    (project.folder / name).write_text(content if isinstance(content, str) else json.dumps(content))
    project.config.write_text(f'reserves.own_floors = "{name}"')
    return given_floors(project.settings)


@pytest.mark.parametrize(
    "document",
    [
        GROUP,
        {"data": GROUP},
        {"floors": {"data": GROUP}},
        {"modelGroups": [{**GROUP, "values": {}, "modelWeight": 5}, GROUP | {"modelWeight": 95}]},
        GROUP
        | {
            "schema": {"fields": ["domain", "gptSlot", "mediaType"]},
            "values": {"x.org|/1/a|video": 4},
        },
    ],
)
def test_each_form_of_a_prebid_file_gives_its_rules(project, document):
    given = read(project, document)
    assert (given.fields, given.rules, given.slot_field) == (
        ("slot", "media_type"),
        RULES,
        "gptSlot",
    )


def test_the_files_minimum_holds_for_every_rule(project):
    assert set(read(project, {"floorMin": 1, "data": GROUP}).rules.values()) == {1, 4}


def test_a_sheet_may_leave_an_audience_empty(project):
    given = read(project, "Media Type;Slot;Floor\n;*;0,30\nvideo;/1/a;4,00\n", "floors.csv")
    assert (given.fields, given.rules) == (("slot", "media_type"), RULES)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"values": ', "line 1: not valid JSON"),
        ("// mine\n{}", "line 1: not valid JSON"),
        ([1], "no Prebid floors file"),
        (GROUP | {"currency": "EUR"}, "in EUR"),
        (GROUP | {"values": {"a": 1}}, "needs 2 part"),
        (GROUP | {"values": {"a|*": "high"}}, "not a number"),
        (GROUP | {"modelVersion": "slotyield-2026-01-05"}, "Slotyield wrote"),
        ("slot,floor,owner\na,1,new\n", "`owner` is no audience"),
        ("slot,floor\na,1\nA,2\n", "line 3: line 2 gives"),
        ("slot,floor\n", "it has no floors"),
    ],
)
def test_a_file_that_would_give_wrong_floors_is_refused(project, content, message):
    with pytest.raises(UsageError, match=message):
        read(project, content, "floors.csv" if str(content).startswith("slot") else "floors.json")


def test_an_audience_must_be_logged(project):
    project.config.write_text('[reserves]\naudiences = ["section"]')
    with pytest.raises(UsageError, match=r"'section'; use .* `logs.attributes`"):
        _ = project.settings
    project.config.write_text('logs.attributes = ["section"]\nreserves.audiences = ["section"]')
    assert project.settings.reserves.audiences == ("section",)


def test_remarks_are_passed_over_and_so_is_a_total_with_a_note(project):
    given = read(project, "slot,floor,Remarks\nsum,1,new\nb,2,\nTotal,3,\n", "floors.csv")
    assert given.rules == {("sum",): 1, ("b",): 2}
    assert "line 4: it is passed over as a total" in sheet_notes(project.settings)[0]

import re
import runpy

import pytest

from tests.support import ROOT

PAGES = runpy.run_path(str(ROOT / "docs" / "reference.py"))["PAGES"]


@pytest.mark.parametrize("name", PAGES)
def test_reference_pages_are_current(name):
    assert (ROOT / "docs" / name).read_text(encoding="utf-8") == PAGES[name](), "run `make docs`"


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), f"{page.name}: {target}"


def test_files_that_the_pages_name_exist():
    for page in ROOT.glob("docs/*.md"):
        text = page.read_text(encoding="utf-8")
        for path in re.findall(r"`((?:pipeline|assets|sql|tests)/[\w/]+\.\w+)`", text):
            assert (ROOT / path).exists(), f"{page.name}: {path}"

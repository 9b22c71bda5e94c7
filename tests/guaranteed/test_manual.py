import re

from tests.shared.project import ROOT


def test_the_worked_example_gives_the_figures_beside_it():
    page, names = (ROOT / "docs/reference/python.md").read_text("utf-8"), {}
    page = page.partition("## Guaranteed prices")[2]
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    plan, paths = names["plan"], names["paths"][1:]
    figures = [plan.quantity, plan.revenue, plan.spot_only_revenue, paths["revenue"].mean()]
    figures += list(names["effects"].filter(parameter="alpha", factor=1.2)["revenue"])
    assert [figure for figure in figures if f"{figure:,.0f}" not in page] == []

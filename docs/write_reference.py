"""Write the reference pages that derive from declarations. Run it with `make docs`."""

from pathlib import Path

from pipeline.graph import STAGES, TABLES
from pipeline.graph.provenance import LEDGER
from pipeline.settings.load import sections
from pipeline.settings.template import default_text

NOTICE = "<!-- Written by `make docs` from the declarations in the source. -->"


def markdown_table(header: list[str], rows: list[list[str]]) -> list[str]:
    cleaned = [[" ".join(cell.split()).replace("|", "\\|") for cell in row] for row in rows]
    return [f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *cleaned]] + [""]


def tables_page() -> str:
    lines = ["# Tables", "", NOTICE, ""]
    lines += ["Prices are CPM. Revenue is in the configured currency: the sum of CPM / 1000.", ""]
    lines += [
        "The schema `internal` has working tables too, which may change with any release.",
        "",
    ]
    for table in (*(t for t in TABLES.values() if not t.is_internal), *LEDGER):
        lines += [f"## `{table.name}`", "", table.description, ""]
        rows = [[f"`{c.name}`", c.type, c.description] for c in table.columns]
        lines += markdown_table(["Column", "Type", "Meaning"], rows)
    lines += ["## Checks", "", "Each shows on its asset in the UI, and in `check_results`.", ""]
    rows = [
        [
            f"`{c.name}`",
            f"`{s.tables[0].name}`",
            "blocks" if c.is_blocking else "warns",
            c.description,
        ]
        for s in STAGES.values()
        for c in s.checks
    ]
    return "\n".join(lines + markdown_table(["Check", "Table", "Failure", "What holds"], rows))


def settings_page() -> str:
    lines = ["# Settings", "", NOTICE, "", "`slotyield init` writes these into `slotyield.toml`."]
    for name, model, fields in sections():
        lines += [f"## `[{name}]`", ""] if name else []
        lines += [" ".join((model.__doc__ or "").split()), ""]
        rows = [
            [f"`{key}`", default_text(f) and f"`{default_text(f)}`", f.description or ""]
            for key, f in fields.items()
        ]
        lines += markdown_table(["Setting", "Default", "Meaning"], rows)
    return "\n".join(lines)


PAGES = {"tables.md": tables_page, "settings.md": settings_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (Path(__file__).parent / "reference" / file).write_text(page(), encoding="utf-8")

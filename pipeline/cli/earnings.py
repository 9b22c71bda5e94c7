"""Print what each lever earned."""

from datetime import date

from pipeline.cli.console import say, show_table
from pipeline.queries import statement
from pipeline.settings import Settings
from pipeline.steps.slots import ONE_BUYER, PLAN_NOT_SERVED, UNCONFIRMED
from pipeline.storage.catalog import open_catalog
from pipeline.storage.warehouse import Warehouse


def show_results(
    warehouse: Warehouse,
    settings: Settings,
    days: list[date],
    verbose: bool = False,
    truth: dict[str, float] | None = None,
) -> None:
    """`truth` has each lever's true uplift, where a simulation knows it."""
    with open_catalog(warehouse) as catalog:
        found = catalog.sql(statement("results/period.sql"), params={"days": days})
        rows = found.to_arrow_table().to_pylist()
        verdicts = catalog.execute(statement("results/verdict_of_day.sql"), [days[-1]]).fetchall()
    if not rows:
        return
    levers = [row for row in rows if row["evidence"] != "observed"]
    total = sum(row["total"] for row in rows if row["evidence"] == "observed")
    period = f"{days[0]} to {days[-1]}" if len(days) > 1 else days[0]
    simulated = ", on simulated logs" if settings.is_simulated else ""
    say(f"{period}{simulated}: the auctions brought {total:,.2f} {settings.currency}.")
    if levers:
        header = ["lever", "evidence", "days", "uplift", "range"]
        header += (
            ["true"] * bool(truth) + ["of all revenue"] + ["baseline", "impressions"] * verbose
        )
        cells = [_cells(lever, truth or {}) for lever in levers]
        show_table(header, ([row[name] for name in header] for row in cells), range(2, len(header)))
        is_unserved = any(PLAN_NOT_SERVED in (lever["caveat"] or "") for lever in levers)
        unserved = f" {PLAN_NOT_SERVED}" * (is_unserved and not verbose)
        say(f"Each uplift is on the lever's own part of the traffic. Do not add them.{unserved}")
        for verdict, low, high, share in verdicts:
            part = f" of {share:.0%} of the site" * (share < 0.98)
            span = f"{low:+z.1%} to {high:+z.1%}"
            say(f"Verdict on the floors{part}: {verdict} ({span}, allowing for daily looks).")
    else:
        say("There is no uplift yet: each day's plans are scored on the next day's logs.")
    caveats = list(dict.fromkeys(row["caveat"] for row in rows if row["caveat"]))
    if verbose:
        caveats += dict.fromkeys(f"Baseline of {_name(row)}: {row['baseline']}" for row in levers)
    else:
        # These two change what every figure means. A loss or a blank also needs its reason.
        grave = [caveat for caveat in (ONE_BUYER, UNCONFIRMED) if caveat in " ".join(caveats)]
        poor = (row for row in levers if row["caveat"] and _is_blank_or_a_loss(row))
        caveats = grave or [f"({_name(row)}) {row['caveat']}" for row in poor]
    for caveat in caveats:
        say(caveat)


def _is_blank_or_a_loss(lever: dict) -> bool:
    return lever["uplift"] is None or (lever["high"] or 0) < 0


def _name(lever: dict) -> str:
    return "floors" if lever["lever"] == "reserves" else str(lever["lever"])


def _cells(lever: dict, truth: dict[str, float]) -> dict[str, str]:
    def changes(*values: float | None, scale: float | None = 1) -> str:
        if scale is None or None in values:
            return ""
        return " to ".join(dict.fromkeys(f"{(value or 0) * scale:+z.1%}" for value in values))

    uplift, ends = lever["uplift"], (lever["low"], lever["high"])
    share = 1 if lever["lever"] == "reserves" else lever["share"]
    return {
        "lever": _name(lever),
        "evidence": lever["evidence"],
        "days": str(lever["days"]),
        "uplift": changes(uplift) or "unknown" * (not changes(*ends)),
        "range": changes(*ends),
        "true": changes(truth.get(lever["lever"])),
        "of all revenue": changes(uplift, scale=share) or changes(*ends, scale=share),
        "baseline": "" if lever["baseline_total"] is None else f"{lever['baseline_total']:,.2f}",
        "impressions": f"{lever['impressions'] or 0:,.0f}",
    }

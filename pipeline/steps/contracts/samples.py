"""Sample each day once, so that no night reads a whole week of auctions for its contracts."""

from pipeline.runtime.context import DayContext, on_a_worker

ROWS, ROWS_PER_SLOT = 100_000, 10


@on_a_worker
def sample_auctions(context: DayContext) -> None:
    context.write_query(
        "contract_samples", "contracts/contract_samples.sql", rows=ROWS, rows_per_slot=ROWS_PER_SLOT
    )
    context.figures["sampled_auctions"] = context.written["contract_samples"][1]

"""`demand-dispatch sweep`: a grid of `track` scenarios, to one table."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from demand_dispatch.cli import flags, output
from demand_dispatch.cli.monitor import NoteTaker
from demand_dispatch.cli.progress import progress, stop_on_signal

if TYPE_CHECKING:
    from demand_dispatch.sweep.journal import Figures
    from demand_dispatch.sweep.plan import Case

EXAMPLES = [
    "demand-dispatch sweep examples/sweep.toml --out results",
    "demand-dispatch sweep grid.toml --out results --scheduler tcp://localhost:8786",
]
_EXIT_SOME_FAILED = 1


def command(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="TOML: the flags of track, with lists to vary.")
    ],
    *,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Your own dask scheduler.")
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=256, help="Local processes; by default, one a core."),
    ] = None,
    seed: Annotated[
        int | None,
        typer.Option(metavar="N", min=0, help="One seed for all, in place of the file's."),
    ] = None,
    out: flags.Out = flags.DEFAULT_OUT,
    as_json: flags.Json = False,
) -> None:
    """Run every combination of the values in a file, in parallel, to one table.

    A file holding the lines amplitude = [0.1, 0.2] and loss = [0, 0.1] makes four scenarios. Leaves
    results.csv, report.html and results.jsonl; run it again to finish what is missing.
    """
    from demand_dispatch.report import sweep_page
    from demand_dispatch.sweep import cluster
    from demand_dispatch.sweep.journal import append_result, read_journal
    from demand_dispatch.sweep.plan import load_plan

    cluster.require_dask()
    if scheduler is not None and workers is not None:
        raise ValueError("--workers sizes the local cluster, so it cannot go with --scheduler")
    plan = load_plan(path, seed, NoteTaker())
    table, report, journal = output.prepare_out(
        out, "results.csv", "report.html", "results.jsonl", inputs=plan.inputs
    )
    results: dict[str, Figures | str] = dict(read_journal(journal))
    resumed = sum(s.key in results for s in plan.scenarios)
    missing = list({s.key: s for s in plan.scenarios if s.key not in results}.values())
    output.note(f"Scenarios: {len(plan.scenarios):,}, of which {resumed:,} are already done.")

    def keep(done: "Case", result: "Figures | str") -> None:
        if not isinstance(result, str):
            result = append_result(journal, done.key, done.settings, result)
        results[done.key] = result

    lost = ""
    with stop_on_signal() as stop:
        try:
            if missing:
                _compute(missing, scheduler, workers, keep, stop)
        except ConnectionError as error:
            lost = str(error)
        rows = sweep_page.table_rows(plan, results)
        sweep_page.write_table(table, rows)
        sweep_page.write_page(report, path.name, plan.axes, rows)

    counts = {s: sum(row["status"] == s for row in rows) for s in ("done", "failed", "pending")}
    outcome, status = ("failed", _EXIT_SOME_FAILED) if counts["failed"] else ("finished", 0)
    if lost:
        outcome, status = "scheduler-lost", output.EXIT_BAD_INPUT
        output.note(f"Error: {lost}")
    elif counts["pending"]:
        outcome, status = "interrupted", stop.exit_status
    output.show_result(
        {"outcome": outcome, "scenarios": len(rows), **counts, "resumed": resumed}
        | {"results": rows, "table": table, "report": report},
        [*sweep_page.summary_lines(plan.axes, rows), f"Table: {table}", f"Report: {report}"],
        as_json=as_json,
    )
    if status:
        raise typer.Exit(status)


def _compute(
    missing: list["Case"],
    scheduler: str | None,
    workers: int | None,
    keep: Callable[["Case", "Figures | str"], None],
    should_stop: Callable[[], bool],
) -> None:
    from demand_dispatch.sweep import cluster

    count = 0 if scheduler else _local_workers(missing, workers)
    where = scheduler or f"{count} local worker{'s' * (count > 1)}"
    with (
        progress(f"Running on {where}...") as show,
        cluster.connect(scheduler, count, NoteTaker()) as client,
    ):
        # The user's scheduler sees all the work, since it may add workers to match.
        ended = cluster.run_scenarios(client, missing, count or len(missing), should_stop)
        for n, (done, result) in enumerate(ended, 1):
            keep(done, result)
            show(n / len(missing), f"{n:,} of {len(missing):,} scenarios")


def _local_workers(missing: list["Case"], asked: int | None) -> int:
    """As many as are wanted, of use, and fit in memory when each has the largest scenario."""
    from demand_dispatch.library.driving import usable_cores
    from sim_grid.fleet.limits import MOST_COUNT, check_fits

    largest = max(s.options.count for s in missing)
    wanted = min(asked or usable_cores(), len(missing))
    for count in range(wanted, 1, -1):
        try:
            check_fits(min(count * largest, MOST_COUNT))
        except ValueError as error:
            if asked:
                raise ValueError(f"--workers {asked}: all together, {error}") from None
        else:
            return count
    return 1

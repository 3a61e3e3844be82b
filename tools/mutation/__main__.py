"""Measure what share of the mutants of device/ and firmware_port/ the checks kill."""

import argparse
import math
import os
import sys
from pathlib import Path

from tools.mutation import mutants
from tools.mutation.campaign import Campaign, Verdict
from tools.mutation.judges import Harness, UnitTests

ROOT = Path(__file__).resolve().parents[2]


def main() -> int:
    parser = argparse.ArgumentParser("python -m tools.mutation", description=__doc__)
    add = parser.add_argument
    add("judge", choices=["hil", "unit"], help="the harness's suite, or the unit tests")
    add("--gate", action="store_true", help="every mutant of the gate, in place of a sample")
    add(
        "--uf2", type=Path, help="MicroPython for the Pico W, on which hil tries the Pico's drivers"
    )
    add("--count", type=int, default=200, help="the size of the sample (200)")
    add("--seed", type=int, default=1, help="which sample (1)")
    add("--budget-s", type=float, default=math.inf, help="CPU time after which a mutant survives")
    add("--jobs", type=int, default=(os.cpu_count() or 1) + 2, help="mutants at once (cores + 2)")
    add("--out", type=Path, default=ROOT / "build" / "mutation", help="where results are kept")
    flags = parser.parse_args()
    if min(flags.count, flags.jobs, flags.budget_s) <= 0:
        parser.error("--count, --jobs and --budget-s must be above 0")
    if flags.gate:
        every, reasons = mutants.of_the_gate(ROOT), mutants.equivalents()
        chosen = [mutant for mutant in every if (mutant.path, mutant.after) not in reasons]
        about = f"of the gate; {len(every) - len(chosen)} more are listed as equivalent"
    else:
        chosen, population = mutants.sample(ROOT, flags.count, flags.seed)
        about = f"drawn from {population:,} with seed {flags.seed}, equivalent ones included"
    judge = Harness(flags.uf2 and flags.uf2.resolve()) if flags.judge == "hil" else UnitTests()
    campaign = Campaign(ROOT, judge, flags.out.resolve(), flags.jobs, flags.budget_s)
    killed = 0
    try:
        for done, (mutant, verdict) in enumerate(campaign.run(chosen), 1):
            killed += bool(verdict.killed_by)
            if not verdict.killed_by:
                print(f"{mutant.name}\n    was: {mutant.before}\n    {_fate(verdict)}", flush=True)
            if sys.stderr.isatty():
                print(f"{killed} killed of {done}", end="\r", file=sys.stderr)
    except ValueError as error:
        parser.exit(2, f"{error}\n")
    except KeyboardInterrupt:
        parser.exit(130, "Stopped. The same command goes on from here.\n")
    share = killed / len(chosen)
    print(f"{flags.judge} kills {killed} of {len(chosen)} mutants ({share:.1%}) {about}.")
    print(f"Each verdict is in {campaign.folder}.")
    return int(flags.gate and killed < len(chosen))


def _fate(verdict: Verdict) -> str:
    if not verdict.passed and not verdict.untried:
        return "survived: no check reaches it"
    return f"survived {len(verdict.passed)} checks" + f"; {verdict.untried} untried" * bool(
        verdict.untried
    )


if __name__ == "__main__":
    sys.exit(main())

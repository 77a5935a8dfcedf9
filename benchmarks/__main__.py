"""Print the benchmarks as a Markdown table. Exits 1 if a target is missed."""

import os
import subprocess
import sys
from importlib import import_module

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"  # before numpy is imported

GROUPS = ("counts", "fits", "fit_check", "paths", "own_parts", "reports", "scaling")


def missed_in(group: str) -> bool:
    missed = False
    for result in import_module(f"benchmarks.{group}").run():
        target = f"≥ {result.at_least:,}" if result.at_least else f"≤ {result.at_most}" if result.at_most else ""
        value = f"{result.value:,.0f}" if result.value >= 100 else f"{result.value:.3g}"
        print(f"| {result.what} | {value} | {target}{'' if result.met else ' MISSED'} | {result.detail} |", flush=True)
        missed |= not result.met
    return missed


if sys.argv[1:2] == ["--rows"]:
    sys.exit(missed_in(sys.argv[2]))
print("| measure | value | target | detail |\n|---|---:|---|---|", flush=True)
# Each group gets a fresh process: what another has left in memory changes matplotlib's speed by a quarter.
runs = [subprocess.run([sys.executable, "-m", "benchmarks", "--rows", group]) for group in sys.argv[1:] or GROUPS]
sys.exit(any(run.returncode for run in runs))

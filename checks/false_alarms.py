"""Run a sound study of every plan with 200 seeds. None should fail its cross-check."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from test_simulator_check import checked

from simlab.plans import PLANS

SEEDS = 200

alarms = 0
for kind in PLANS:
    runs = [checked(kind, seed=seed, replications=1000) for seed in range(SEEDS)]
    failed = sum(run.attrs["cross_check"] == "failed" for run in runs)
    least = np.min([run["simulator_tail_bound"].min() for run in runs])
    print(f"{kind}: {failed} of {SEEDS} failed; the least bound was {least:.2g}", flush=True)
    alarms += failed
sys.exit(alarms > 0)

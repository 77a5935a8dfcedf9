"""Compare simlab's fits and likelihood-ratio bounds of the zoo's laws with a slow search. Exit with 1 on a miss."""

import argparse
import os
import sys
from collections import defaultdict
from fnmatch import fnmatch
from pathlib import Path

from .bounds import WITHHELD, judge_bounds
from .fits import BEATEN, MISSING, judge_fits
from .laws import HELD_OUT, LAWS
from .tally import Tally
from .trial import Trial

FEW, MANY = "1-2 parameters", "3-4 parameters"
ROWS = {("fits", FEW): 40, ("fits", MANY): 12, ("bounds", FEW): 10}  # samples of each law in each of the four cases
MOST_LOST = {FEW: 0.002, MANY: 0.01}


def _options(arguments):
    parser = argparse.ArgumentParser(prog="python -m checks.zoo", description=__doc__)
    add = parser.add_argument
    add("laws", nargs="*", help="names, or patterns such as '*weibull'; by default all")
    add("--parameters", type=int, nargs="+", default=[1, 2, 3, 4], help="only laws with so many parameters")
    add("--only", choices=["fits", "bounds"])
    add("--list", nargs="?", const="", metavar="KIND", help="list each fault, or those whose kind begins so")
    add("--seed", type=int, default=0, help="another gives fresh samples")
    add("--rows", type=int, help="samples of each law in each case")
    add("--held-out", action="store_true", help="take the laws on which nothing is tuned")
    cache = os.environ.get("ZOO_CACHE", Path(__file__).parents[2] / ".zoo_cache")
    add("--cache", default=cache, help="the folder for the reference's results; also ZOO_CACHE")
    options = parser.parse_args(arguments)
    zoo = HELD_OUT if options.held_out else LAWS
    named = [law for law in zoo.values() if any(fnmatch(law.name, pattern) for pattern in options.laws or ["*"])]
    options.laws = [law for law in named if law.size in options.parameters]
    if not options.laws:
        parser.error(f"no law is selected; the laws are {', '.join(zoo)}")
    return options


def _listed(counts):
    return ", ".join(f"{kind} {count}" for kind, count in sorted(counts.items()))


def _meets(name, lost, total, most):
    share = lost / max(total, 1)
    print(f"  {name}: {lost} of {total}, {share:.2%}; under {most:.1%} is {'met' if share < most else 'MISSED'}")
    return share < most


def _report_fits(group, tally):
    counts, fits = tally.counts, tally.counts["fits"]
    print(f"\nFits, {group}: {fits // 2} samples in two spellings, {tally.seconds:.1f} s in simlab")
    print("  " + ", ".join(f"{key} {counts[key] / fits:.2%}" for key in sorted(counts) if key.startswith("status")))
    print(f"  the reference has an inner peak in {counts['peaks'] / fits:.2%}")
    print(f"  fits as high as the reference's best, which is an edge or level with one: {counts['level']}")
    print(f"  fits beside an unbounded spike, which does not count against them: {counts['spikes']}")
    print(f"  {_listed(tally.faults) or 'no faults'}")
    return _meets("falsely missing or beaten", tally.faults[MISSING] + tally.faults[BEATEN], fits, MOST_LOST[group])


def _report_bounds(group, tally):
    print(f"\nLikelihood-ratio bounds, {group}: {tally.seconds:.1f} s in simlab")
    print(f"  compared with the reference: {tally.counts['compared']}")
    print(f"  {_listed(tally.faults) or 'no faults'}")
    return _meets(WITHHELD, tally.faults[WITHHELD], tally.counts["bounds"], MOST_LOST[group])


def main(arguments=None):
    options, totals = _options(arguments), defaultdict(Tally)
    for law in options.laws:
        group = FEW if law.size <= 2 else MANY
        found = Tally()
        for part, judge, report in (("fits", judge_fits, _report_fits), ("bounds", judge_bounds, _report_bounds)):
            if options.only in (None, part) and (part, group) in ROWS:
                tally = judge(Trial(law, options.rows or ROWS[part, group], options.seed, options.cache))
                totals[report, group] += tally
                found += tally
        if found.faults:
            print(f"{law.name} ({found.seconds:.1f} s): {_listed(found.faults)}", flush=True)
        for line in found.evidence:
            if options.list is not None and line.startswith(options.list):
                print(f"    {line}")
    met = [report(group, tally) for (report, group), tally in totals.items()]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())

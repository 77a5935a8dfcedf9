"""The values that a study's laws had without its naming them: defaults, and what follows from a mean or a share."""

from typing import Any

from simlab.laws import Exponential, Law, Mixture
from simlab.study.load import Study


def implied_parameters(study: Study) -> dict[str, dict[str, dict[str, Any]]]:
    """Table → kind of law → the parameters that are not given, and are the same in every cell."""
    grid, found = study.grid, dict[str, dict[str, dict[str, Any]]]()
    for table in (table for table in grid.plan.laws if table in grid.fixed):
        given = {*grid.fixed[table], *(key for home, key in grid.homes.values() if home == table)}
        of_kinds = found[table] = {}
        for law in (getattr(cell.plan, table) for cell in study.cells):
            says_it_all = isinstance(law, Exponential) and not given.isdisjoint(("mttf", "rate"))
            if of_kinds.get(law.kind) != {} and not says_it_all:
                own = {key: value for key, value in _parameters(law).items() if key not in given}
                of_kinds[law.kind] = {k: v for k, v in of_kinds.get(law.kind, own).items() if own.get(k) == v}
    return found


def _parameters(law: Law) -> dict[str, Any]:
    """Rounded, since rescaling leaves noise in the last digits."""
    numbers = {key: float(f"{value:.6g}") for key, value in law.parameters.items()}
    return numbers | {"second": law.second.kind} if isinstance(law, Mixture) else numbers

"""simlab: does this reliability estimator do what is claimed?

The public interface is the names listed here, with those in `simlab.figures`. The subpackages are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simlab.errors import InputError, RunError, SimlabError, SimlabWarning
from simlab.version import __version__

if TYPE_CHECKING:
    from simlab import figures
    from simlab.api.catalogue import catalogue, init
    from simlab.api.criteria import criteria, exact_surfaces
    from simlab.api.degradation import design_factors, guaranteed_life
    from simlab.api.estimate import estimate, evaluate
    from simlab.api.fit import fit
    from simlab.api.forecast import forecast
    from simlab.api.mixtures import mixture_roots, power_law
    from simlab.api.optimize import optimize, tune
    from simlab.api.planning import failures_needed, plan_test
    from simlab.api.run import dry_run, run
    from simlab.api.sensitivity import compare, sensitivity
    from simlab.api.sobol import sobol
    from simlab.claims.audit import verify
    from simlab.data.options import ReadOptions
    from simlab.report.study_report import write_report
    from simlab.results.storage import load_results

# Imported on first use: scipy, xarray and matplotlib would make `simlab --help` ten times slower.
_HOMES = {
    "api.catalogue": ("catalogue", "init"),
    "api.criteria": ("criteria", "exact_surfaces"),
    "api.degradation": ("design_factors", "guaranteed_life"),
    "api.estimate": ("estimate", "evaluate"),
    "api.fit": ("fit",),
    "api.forecast": ("forecast",),
    "api.mixtures": ("mixture_roots", "power_law"),
    "api.optimize": ("optimize", "tune"),
    "api.planning": ("failures_needed", "plan_test"),
    "api.run": ("dry_run", "run"),
    "api.sensitivity": ("compare", "sensitivity"),
    "api.sobol": ("sobol",),
    "claims.audit": ("verify",),
    "data.options": ("ReadOptions",),
    "report.study_report": ("write_report",),
    "results.storage": ("load_results",),
}

__all__ = [
    "InputError", "ReadOptions", "RunError", "SimlabError", "SimlabWarning", "__version__", "catalogue", "compare",
    "criteria", "design_factors", "dry_run", "estimate", "evaluate", "exact_surfaces", "failures_needed", "figures",
    "fit", "forecast", "guaranteed_life", "init", "load_results", "mixture_roots", "optimize", "plan_test",
    "power_law", "run", "sensitivity", "sobol", "tune", "verify", "write_report",
]  # fmt: skip


def __getattr__(name: str) -> Any:
    if name == "figures":
        return import_module("simlab.figures")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"simlab.{home}"), name)
    raise AttributeError(f"module 'simlab' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

"""simlab: does this reliability estimator do what is claimed?

The public interface is the names listed here, with those in `simlab.figures`. The subpackages are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from simlab.errors import InputError, RunError, SimlabError, SimlabWarning
from simlab.version import __version__

if TYPE_CHECKING:
    from simlab import figures
    from simlab.analysis.criteria import Criteria, Ranking, criteria, exact_surfaces
    from simlab.analysis.optimize import Optimum, optimize, tune
    from simlab.analysis.sensitivity import Sensitivity, Stretch, compare, sensitivity
    from simlab.analysis.sobol import Index, SobolIndices, sobol
    from simlab.analysis.solving.solution import Solution
    from simlab.analysis.solving.solve import Solutions, solve
    from simlab.analysis.summarise import summarise
    from simlab.claims.audit import Audit, verify
    from simlab.claims.slips import Slip
    from simlab.claims.verdicts import Finding
    from simlab.data.options import ReadOptions
    from simlab.data.reading import Reading
    from simlab.display import Result
    from simlab.exact.criteria import Definition
    from simlab.inference.accelerated import AcceleratedFitting, Level
    from simlab.inference.degradation import DesignFactors, Guarantees, UnitLife, design_factors, guaranteed_life
    from simlab.inference.estimate import Assessment, Bound, Estimate, estimate, evaluate
    from simlab.inference.fit import fit
    from simlab.inference.fitted import FittedLaw, Fitting, Quantity, Unfitted
    from simlab.inference.forecast import Forecast, ServiceLaw, UnfittedMethod, forecast
    from simlab.inference.level_tests import LevelTest
    from simlab.inference.mle import MaximumLikelihood, mle
    from simlab.inference.planning import (
        AdditionComparison,
        Design,
        FailuresNeeded,
        Planning,
        failures_needed,
        plan_test,
    )
    from simlab.publications.kirillov.equations import mixture_roots, power_law
    from simlab.report.study_report import write_report
    from simlab.report.tables.choosing import table
    from simlab.report.tables.paper import PaperTable
    from simlab.results.relabel import relabel
    from simlab.results.storage import load_results
    from simlab.running.cost import Cost, dry_run
    from simlab.running.run import run
    from simlab.study.catalogue import Catalogue, Entry, catalogue, init

# Imported on first use: scipy, xarray and matplotlib would make `simlab --help` ten times slower.
_HOMES = {
    "analysis.criteria": ("Criteria", "Ranking", "criteria", "exact_surfaces"),
    "analysis.optimize": ("Optimum", "optimize", "tune"),
    "analysis.sensitivity": ("Sensitivity", "Stretch", "compare", "sensitivity"),
    "analysis.sobol": ("Index", "SobolIndices", "sobol"),
    "analysis.solving.solution": ("Solution",),
    "analysis.solving.solve": ("Solutions", "solve"),
    "analysis.summarise": ("summarise",),
    "claims.audit": ("Audit", "verify"),
    "claims.slips": ("Slip",),
    "claims.verdicts": ("Finding",),
    "data.options": ("ReadOptions",),
    "data.reading": ("Reading",),
    "display": ("Result",),
    "exact.criteria": ("Definition",),
    "inference.accelerated": ("AcceleratedFitting", "Level"),
    "inference.degradation": ("DesignFactors", "Guarantees", "UnitLife", "design_factors", "guaranteed_life"),
    "inference.estimate": ("Assessment", "Bound", "Estimate", "estimate", "evaluate"),
    "inference.fit": ("fit",),
    "inference.fitted": ("FittedLaw", "Fitting", "Quantity", "Unfitted"),
    "inference.forecast": ("Forecast", "ServiceLaw", "UnfittedMethod", "forecast"),
    "inference.level_tests": ("LevelTest",),
    "inference.mle": ("MaximumLikelihood", "mle"),
    "inference.planning": (
        "AdditionComparison",
        "Design",
        "FailuresNeeded",
        "Planning",
        "failures_needed",
        "plan_test",
    ),
    "publications.kirillov.equations": ("mixture_roots", "power_law"),
    "report.study_report": ("write_report",),
    "report.tables.choosing": ("table",),
    "report.tables.paper": ("PaperTable",),
    "results.relabel": ("relabel",),
    "results.storage": ("load_results",),
    "running.cost": ("Cost", "dry_run"),
    "running.run": ("run",),
    "study.catalogue": ("Catalogue", "Entry", "catalogue", "init"),
}

__all__ = [
    "AcceleratedFitting", "AdditionComparison", "Assessment", "Audit", "Bound", "Catalogue", "Cost", "Criteria",
    "Definition", "Design", "DesignFactors", "Entry", "Estimate", "FailuresNeeded", "Finding", "FittedLaw", "Fitting",
    "Forecast", "Guarantees", "Index", "InputError", "Level", "LevelTest", "MaximumLikelihood", "Optimum", "PaperTable",
    "Planning", "Quantity", "Ranking", "ReadOptions", "Reading", "Result", "RunError", "Sensitivity", "ServiceLaw",
    "SimlabError", "SimlabWarning", "Slip", "SobolIndices", "Solution", "Solutions", "Stretch", "Unfitted",
    "UnfittedMethod", "UnitLife",
    "__version__", "catalogue", "compare", "criteria", "design_factors", "dry_run", "estimate", "evaluate",
    "exact_surfaces", "failures_needed", "figures", "fit", "forecast", "guaranteed_life", "init", "load_results",
    "mixture_roots", "mle", "optimize", "plan_test", "power_law", "relabel", "run", "sensitivity", "sobol", "solve",
    "summarise", "table", "tune", "verify", "write_report",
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

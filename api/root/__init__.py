"""epic: a compiler for epidemic models.

model = epic.load("sirs.mdl")
result = model.run(params={"beta": 30})
result.time, result["I"]
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from epic.analysis.dynamics.results import Bifurcations, Equilibria
    from epic.analysis.fit.result import Fit
    from epic.analysis.r0.result import ReproductionNumber
    from epic.analysis.rank.result import Ranking
    from epic.analysis.sens.identify import Identifiability
    from epic.analysis.sens.result import Sensitivities
    from epic.api.flows import Flows
    from epic.api.model import Model, load, loads
    from epic.api.studies.conduct import study
    from epic.api.summary import Summary
    from epic.dsl.diagnostics import Diagnostic, EpicError, EpicWarning, InputError, ModelError, SolveError
    from epic.runtime.ensemble.result import Ensemble
    from epic.runtime.result import Result

__all__ = [
    "Bifurcations",
    "Diagnostic",
    "Ensemble",
    "EpicError",
    "EpicWarning",
    "Equilibria",
    "Fit",
    "Flows",
    "Identifiability",
    "InputError",
    "Model",
    "ModelError",
    "Ranking",
    "ReproductionNumber",
    "Result",
    "Sensitivities",
    "SolveError",
    "Summary",
    "load",
    "loads",
    "study",
]

_HOMES = (
    "epic.dsl.diagnostics",
    "epic.api.model",
    "epic.api.flows",
    "epic.runtime.ensemble.result",
    "epic.analysis.sens.identify",
    "epic.analysis.r0.result",
    "epic.analysis.dynamics.results",
    "epic.analysis.fit.result",
    "epic.analysis.rank.result",
    "epic.api.studies.conduct",
)


def __getattr__(name: str) -> Any:
    """Loads each name on first use, so that `import epic` costs nothing."""
    if name == "__version__":
        return import_module("importlib.metadata").version("epic-mdl")
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := import_module(home), name):
            globals()[name] = getattr(module, name)
            return globals()[name]
    raise AttributeError(f"module 'epic' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

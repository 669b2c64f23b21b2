"""The cheapest pump schedule for an EPANET model and a tariff, verified by simulation."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pumpsched.errors import InputError

if TYPE_CHECKING:
    from pumpsched import plots
    from pumpsched.assessment.run import Assessment, assess
    from pumpsched.calibration.calibrate import Calibration, calibrate
    from pumpsched.calibration.comparison import compare
    from pumpsched.planning.backtesting.run import backtest
    from pumpsched.planning.diagnosis.diagnose import check
    from pumpsched.planning.evaluation import evaluate
    from pumpsched.planning.objective import Objective
    from pumpsched.planning.optimization import optimize
    from pumpsched.result import Result

__all__ = [
    "Assessment",
    "Calibration",
    "InputError",
    "Objective",
    "Result",
    "assess",
    "backtest",
    "calibrate",
    "check",
    "compare",
    "evaluate",
    "optimize",
    "plots",
]

# Imported on first use, so that `pumpsched --help` and worker processes start quickly.
_HOMES = {
    "Assessment": "assessment.run",
    "Calibration": "calibration.calibrate",
    "Objective": "planning.objective",
    "Result": "result",
    "assess": "assessment.run",
    "backtest": "planning.backtesting.run",
    "calibrate": "calibration.calibrate",
    "check": "planning.diagnosis.diagnose",
    "compare": "calibration.comparison",
    "evaluate": "planning.evaluation",
    "optimize": "planning.optimization",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("pumpsched.plots")
    if name not in _HOMES:
        raise AttributeError(f"module 'pumpsched' has no attribute {name!r}")
    return getattr(import_module(f"pumpsched.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

"""From a timed plan to verified level controls."""

from dataclasses import replace

from pumpsched.planning import shares
from pumpsched.planning.controls import PlanRequest
from pumpsched.planning.defaults import as_asked, search_loosening_defaults
from pumpsched.planning.hand_back import handed_back
from pumpsched.planning.triggers.controls import TriggerControls
from pumpsched.planning.triggers.days import left_to_run
from pumpsched.planning.verification import Verified
from pumpsched.result import Result
from pumpsched.search.budget import Budget


def tuned_levels(request: PlanRequest, timed: Result, budget: Budget) -> Verified:
    request = replace(request, instance=left_to_run(request.instance))
    controls = TriggerControls(request, timed)
    division = shares.divide(budget.rest(), request.runner.whole, request.today, controls.seconds_to_verify())
    asked = as_asked(request.instance, controls.today)
    spec, outcome = search_loosening_defaults(request.instance, controls, asked, division.search)
    return handed_back(request, controls, spec, outcome, division)

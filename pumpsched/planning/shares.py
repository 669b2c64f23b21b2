"""The one table of who gets what part of a command's budget. No other module holds time back."""

import time
from dataclasses import dataclass, replace

from pumpsched.hydraulics.age import FEWEST_REPEATS
from pumpsched.planning.replay import Replay
from pumpsched.problem.settling import fewest_horizons, horizons_to_settle
from pumpsched.results.findings import HEADROOM_RUNS
from pumpsched.search.budget import Budget

# Shares of what is left when the step begins, in the order of the steps.
RECOVERY = 0.2  # Finding how soon a tank that starts beyond a limit can be back.
ALL_PUMPS_HINT = 0.15  # Finding what --all-pumps would gain. It has all, if nothing else is scheduled.
CHOOSING_LEVELS = 0.5  # Choosing free first levels.
TRYING_LEVELS = 0.3  # Of that, each short search from such levels.
TIMED_RIVAL = 0.1  # The timed plan that level controls start from, and are compared with.
STATIONS = 0.5  # Choosing hour by hour among pumps with no storage behind them.
SOUND_ZONES = 0.7  # Scheduling the zones that have no fault today, while the others are held.
BEFORE_NUDGING = 0.5  # Their search. The rest is for making the held zones come out no worse.
BEFORE_SIMPLIFYING = 0.92  # A first plan's search, if its schedule is then made simpler.
BEFORE_PRICING_CAPS = 0.8  # The same, if caps on power are then priced. That takes half of the rest.
FIRST_TRY = 0.3  # A first plan's search, if some of its aims may have to be given up.
REPLAN_FIRST_TRY = 0.4  # A replan's.
REPLAN_REPAIR = 0.3  # Making a replan feasible, before any aim is given up.
AFTER_A_CONCESSION = 0.25  # Each search after an aim has been given up.
REPLAN_REFINING = 0.7  # Making a feasible replan cheaper.
HOLDING_THE_PLAN = 0.25  # Keeping the next hours of the running plan.

# Shares that are used, at which a search gives way to the next.
TAKEOVER = 0.5  # Taking pumps over one at a time, before a search of all links.
ALL_LINKS = 0.7  # Of the rest, for that search while it gains nothing. Then only those taken over.
DEFAULT_LIMITS = 0.5  # Default limits that today's controls break, before they are loosened.
DEFAULTS_OUT_OF_REACH = 0.1  # The same, once the linear program finds them out of reach.
DEFAULTS_NEARLY_MET = 0.75  # The same, once a schedule nearly meets them.
BRIEF_REPLAN = 0.15  # A replan with no budget given, once it is feasible.

# Shares of the time limit.
_TODAYS_RECHECK = 0.25  # Today's run at a one-minute step is left out if it would end later.
_HEADROOM = 0.05  # The demand headroom is left out if it would take longer.
_LASTING = 0.1  # Held back, at the most, for running the plan and today's controls for weeks.
_AGES = 0.03  # Held back for water ages that no limit needs.
_GRACE, _LEAST_GRACE = 0.1, 4.0  # How long after the limit a run may end, if its length was misjudged [s].

_BRIEF = 1.0  # Seconds that any figure of the report may take, however short the limit.
_AGE_RUNS = 100  # Ages seldom take longer to settle than so many of today's runs.
_SKELETON_RUN = 1 / 3  # About how long a run of a large model's skeleton takes, against today's.
_MOST_FOR_AGES = 0.15  # Of the time that the rest took. They never add much to a run that ends early.


@dataclass(frozen=True)
class Division:
    """The budget of one plan, divided between its search and its verification."""

    search: Budget
    verified_by: float
    with_headroom: bool


def divide(budget: Budget, whole: Budget, today: Replay, seconds_to_verify: float) -> Division:
    headroom = HEADROOM_RUNS * today.seconds()
    with_headroom = headroom <= max(_HEADROOM * whole.seconds, _BRIEF)
    held = seconds_to_verify + (headroom if with_headroom else 0.0)
    return Division(budget.holding_back(held), budget.deadline, with_headroom)


def for_simplifying(budget: Budget) -> Budget:
    """It takes no more time for the search having ended early."""
    return replace(
        budget, deadline=min(budget.deadline, time.time() + (1 - BEFORE_SIMPLIFYING) * budget.seconds)
    )


def last_moment(whole: Budget) -> float:
    """No run goes on after this."""
    return whole.deadline + _grace(whole)


def patience_with_tasks(whole: Budget) -> float:
    """A task that is late may have half of the grace. The verification needs the rest."""
    return _grace(whole) / 2


def todays_recheck_by(whole: Budget) -> float:
    return whole.started + max(_TODAYS_RECHECK * whole.seconds, _LEAST_GRACE / 2)


def least_for_lasting(horizon: int, one_run: float) -> float:
    """Seconds for the fewest weeks of both models, on their skeletons."""
    return 2 * fewest_horizons(horizon) * _SKELETON_RUN * one_run


def most_for_lasting(horizon: int, one_run: float) -> float:
    return 2 * horizons_to_settle(horizon) * one_run


def held_for_lasting(whole: Budget, horizon: int, one_run: float) -> float:
    """Seconds, or none if its share would not be enough."""
    most = _LASTING * whole.seconds
    if least_for_lasting(horizon, one_run) > most:
        return 0.0
    return min(most, max(most_for_lasting(horizon, one_run), _BRIEF))


def lasting_by(whole: Budget, held: float, for_ages: float) -> float:
    """It may also have whatever the search has left."""
    return min(max(whole.deadline - for_ages, time.time() + held), last_moment(whole))


def held_for_ages(whole: Budget, one_run: float) -> float:
    """Seconds, or none if the ages could not settle in their share."""
    most = _AGES * whole.seconds
    return min(most, max(_AGE_RUNS * one_run, _BRIEF)) if FEWEST_REPEATS * one_run < most else 0.0


def seconds_for_ages(whole: Budget, held: float) -> float:
    spent = time.time() - whole.started
    return min(max(whole.seconds_left, held), max(_MOST_FOR_AGES * spent, _BRIEF))


def _grace(whole: Budget) -> float:
    return max(_GRACE * whole.seconds, _LEAST_GRACE)

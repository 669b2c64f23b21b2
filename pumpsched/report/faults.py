"""Violated limits in a few lines: one for each limit, the worst first, and none that has been said."""

from collections import defaultdict
from collections.abc import Iterable

from pumpsched._util.wording import listed
from pumpsched.problem.constraints.pressures import LOWEST_PRESSURE, UNMET
from pumpsched.problem.constraints.soundness import EMPTY, UNACCOUNTED
from pumpsched.problem.items import id_of, kind_of
from pumpsched.results.record import Check, Finding
from pumpsched.study.specification import END_LEVEL, WARNING

_WORST = (LOWEST_PRESSURE, UNMET, EMPTY)  # Customers suffer these.
_LEAST = (END_LEVEL, WARNING)  # A warning seldom comes without the fault that it warns of.
_FINDINGS = {
    LOWEST_PRESSURE: {"dry zone"},
    UNMET: {"dry zone"},
    EMPTY: {"empty tank"},
    UNACCOUNTED: {"water balance"},
    END_LEVEL: {"empty tank", "draining tank"},
    "stalled": {"stalled pump", "chatter"},
    WARNING: {"dry zone", "no convergence", "stalled pump", "chatter"},
}
"""For each limit, the kinds of finding that tell of it."""
_OTHERS_NAMED = 3


def fault_lines(violations: Iterable[Check]) -> list[str]:
    """Each line tells of the worst item, and names the others."""
    by_limit = defaultdict(list)
    for check in sorted(violations, key=lambda each: (_rank(each), each.margin)):
        by_limit[check.limit, check.item if check.limit == WARNING else ""].append(check)
    return [worst.message + _also(others) for worst, *others in by_limit.values()]


def not_in(findings: Iterable[Finding], todays: Iterable[Check]) -> list[Check]:
    """Those of today's violations of which no finding tells."""
    told = {(each.kind, item) for each in findings for item in ("", *each.item.split(", "))}

    def is_told(check: Check) -> bool:
        item = "" if check.limit == WARNING else id_of(check.item)
        return any((kind, item) in told for kind in _FINDINGS.get(check.limit, ()))

    return [check for check in todays if not is_told(check)]


def _rank(check: Check) -> int:
    if not check.item:  # The run halts.
        return -1
    order = (*_WORST, "", *_LEAST)
    return order.index(check.limit if check.limit in order else "")


def _also(others: list[Check]) -> str:
    if not (names := list(dict.fromkeys(id_of(each.item) for each in others))):
        return ""
    # Not a count: a result lists only some of the junctions that fail.
    shown = names if len(names) <= _OTHERS_NAMED else [*names[:_OTHERS_NAMED], "others"]
    return f" (also {kind_of(others[0].item)}{'s' * (len(names) > 1)} {listed(shown)})"

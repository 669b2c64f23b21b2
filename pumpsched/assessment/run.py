"""`assess`: from a model and a study to what better control, and each option, is worth in a year."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

from pumpsched._util import shell
from pumpsched._util.interrupts import Postponement, ending
from pumpsched._util.saving import recover, write_somewhere
from pumpsched.assessment.folder import FILES, PAGE, RECORD, Steps, require_safe
from pumpsched.assessment.shedding import DEFAULT_WINDOW, requests
from pumpsched.assessment.summary import summed_up
from pumpsched.assessment.variants import open_base, open_option
from pumpsched.assessment.work import Work
from pumpsched.planning.backtesting.dispatch import Dispatcher
from pumpsched.planning.command import command_line
from pumpsched.planning.options import DEFAULT_TIME_LIMIT, search_options
from pumpsched.report.assessment import assessment_page, saving
from pumpsched.results import result_json
from pumpsched.results.assessment import AssessmentRecord
from pumpsched.study.reader import StudySource

_DEFAULT_SIMULATIONS = 1000  # For each search. A count gives the base and its options the same effort.
_TO_TUNE = 4000  # Unattended controls need more, because each candidate is run for days.


@dataclass(frozen=True, kw_only=True, repr=False)
class Assessment(AssessmentRecord):
    """What `assess` returns. Its attributes are the keys of assessment.json."""

    def to_dict(self) -> dict[str, Any]:
        """The content of assessment.json."""
        return result_json.to_dict(self)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write assessment.json and report.html into a folder: both, or neither."""
        contents = {RECORD: result_json.to_bytes(self), PAGE: assessment_page(self)}
        write_somewhere(Path(folder), contents, self, lambda: require_safe(Path(folder)))

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "Assessment":
        """Open a folder that `assess` or `save` wrote."""
        recover(Path(folder), FILES)
        return result_json.read_as(cls, Path(folder, RECORD))

    def __repr__(self) -> str:
        return f"<Assessment of {self.network}: {saving(self).headline}>"


def assess(
    network: Any = None,
    study: StudySource = None,
    *,
    option: StudySource | Sequence[StudySource] = (),
    shed_window: str | None = None,
    shed_length: str | None = None,
    time_limit: float | None = None,
    max_simulations: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | None = None,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
    **flags: Any,
) -> Assessment:
    """Find what better pump control saves in a year, what each `option` adds, and what can be shed.

    An option is a study, as a path or a mapping, with only the keys that differ. One that is unreadable or
    infeasible is reported as that. `shed_window`, such as '16:00-19:00', holds requests of `shed_length`.

    The other arguments are those of `backtest`, and the limits on the search are for each search. With
    `out`, each step is saved there as it finishes, and is not done again while its inputs stay the same.
    """
    if options := flags.pop("options", None):  # The name of the field, and so a natural guess.
        option = options
    sources = [option] if isinstance(option, str | PathLike | Mapping) else list(option or ())
    limits = {"time_limit": time_limit, "max_simulations": max_simulations, "seed": seed}
    effort = tuning = search_options(method="auto", **limits, workers=workers)
    if effort.budget_is_default:
        effort, tuning = (
            effort.model_copy(update={"time_limit": DEFAULT_TIME_LIMIT, "max_simulations": count})
            for count in (_DEFAULT_SIMULATIONS, _TO_TUNE)
        )
    dispatcher = Dispatcher(effort.workers, executor, scheduler)
    to_shed = requests(shed_window or DEFAULT_WINDOW, shed_length)
    base, folder = open_base(network, study, flags), None if out is None else Path(out)
    if folder:
        require_safe(folder)
    variants = [open_option(each, number, network, study, flags) for number, each in enumerate(sources, 1)]
    shed = {"shed_window": shed_window, "shed_length": shed_length}
    command = command_line("assess", network, {"study": study, **flags, **shed, **limits})
    for each in sources:
        command += " " + shell.join(["--option", "OPTION.toml" if isinstance(each, Mapping) else str(each)])
    work = Work(
        base, variants, to_shed, effort, tuning, Steps(folder), command, progress or (lambda *_: None)
    )
    work.do(dispatcher)
    with Postponement() as interruption:
        record = summed_up(work)
        found = Assessment(**{each.name: getattr(record, each.name) for each in fields(record)})
        with ending(found, lambda: interruption.waiting):
            if folder:
                found.save(folder)
    return found

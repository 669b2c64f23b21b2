"""Today's controls: the baseline, the first guess, and the yardstick of 'as-today'."""

from collections import Counter
from dataclasses import replace
from functools import cached_property

from pumpsched import findings
from pumpsched.clock import MINUTE
from pumpsched.job import Job
from pumpsched.problem.judge import PATIENT_STEPS, Judge, Verdict, assess
from pumpsched.record import Baseline
from pumpsched.schedule import Timeline
from pumpsched.study.brief import FORECAST, Brief, Case


class Today:
    """Runs a model under its own controls, once for each case that is asked about."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._problem = job.as_it_stands(job.today())
        self._judge = Judge(self._problem, PATIENT_STEPS)
        self._verdicts: dict[Case, Verdict] = {}

    def verdict(self, case: Case = FORECAST) -> Verdict:
        if case not in self._verdicts:
            self._verdicts[case] = self._judge.verdict({}, case, self._judge.full_watch)
        return self._verdicts[case]

    def proof_seconds(self, brief: Brief) -> float:
        """About how long the replays after a search will take, going by today's runs so far."""
        steps = sum(len(verdict.run.times) for verdict in self._verdicts.values())
        coarse = max(len(self.verdict().run.times), brief.horizon // brief.step)
        to_come = sum(coarse + case.fine * brief.horizon // MINUTE for case in brief.cases)
        return self._judge.effort.engine_seconds / steps * (to_come + findings.HEADROOM_RUNS * coarse)

    @cached_property
    def _persistent(self) -> Judge:
        return Judge(self._problem, PATIENT_STEPS, never_halt=True)

    def whole(self, case: Case = FORECAST) -> Verdict:
        """The run to its end, with the solver told to go on if it would halt."""
        verdict = self.verdict(case)
        return self._persistent.verdict({}, case, self._judge.full_watch) if verdict.run.failure else verdict

    @cached_property
    def timelines(self) -> dict[str, Timeline]:
        return dict(zip(self._job.network.pump_ids, self.whole().timelines, strict=True))

    def seconds_by_speed(self) -> dict[str, Counter[float]]:
        run, found = self.whole().run, {}
        for pump, speeds in zip(self._job.network.pump_ids, run.speed.T, strict=True):
            found[pump] = Counter(
                {s: int(run.spans[speeds == s].sum()) for s in set(speeds.tolist()) - {0.0}}
            )
        return found

    def excusing(self, brief: Brief) -> Brief:
        """The brief, with today's faults and end levels allowed where they are no worse.

        Only the forecast counts as today: what its controls would do in a scenario excuses nothing.
        """
        verdicts = (self.whole(case) for case in brief.cases if case == case.forecast)
        return replace(
            brief, excuses={each.case: each.excuses() for each in verdicts if not each.run.failure}
        )

    def under(self, brief: Brief) -> list[Verdict]:
        """Today's runs held against a brief, sparing the fine ones once one has failed."""
        found: list[Verdict] = []
        for case in brief.cases:
            if not (case.fine and any(each.miss for each in found)):
                found.append(assess(self._job.network, brief, case, self.verdict(case).run))
        return found

    def baseline(self, brief: Brief) -> Baseline | None:
        """Today's figures, with every fault listed. There are none if its run cannot be brought to an end."""
        verdicts = self.under(brief.excusing_only_end_levels())
        if failure := verdicts[0].run.failure:
            continued = self.whole()
            outcome = (
                "so it has no cost" if continued.run.failure else "so its cost is from a run forced to go on"
            )
            self._job.notes.append(f"Under today's controls {failure}, {outcome}.")
            if continued.run.failure:
                return None
            verdicts.insert(0, continued)
        return findings.baseline(verdicts, self._job.network)

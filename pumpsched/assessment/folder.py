"""An assessment's folder. Each finished step is kept under the digest of its inputs, so a run can resume."""

from collections.abc import Generator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from pumpsched._util.saving import require_writable, write_whole
from pumpsched.assessment.steps import Outcome, Step
from pumpsched.errors import InputError

FILES = RECORD, PAGE = "assessment.json", "report.html"
_OTHER_RESULTS = ("result.json", "backtest.json", "calibration.json")
_OUTCOME, _DIGEST_LENGTH = "outcome.json", 16
_STORED = TypeAdapter(Outcome)


def require_safe(folder: Path) -> None:
    require_writable(folder)
    if any((folder / name).exists() for name in _OTHER_RESULTS):
        raise InputError(f"{folder}: it holds a result whose report would be lost. Choose another --out.")
    for path in (folder / name for name in FILES):
        if path.is_dir():
            raise InputError(f"{path}: a folder is in the way of this result. Choose another --out.")


@dataclass(frozen=True)
class Steps:
    folder: Path | None
    """Without one, nothing is kept."""

    def done(self, step: Step) -> Generator[Step, Any, Outcome]:
        """A part of a job: it yields the step, unless its outcome is stored."""
        name = f"steps/{step.fingerprint()[:_DIGEST_LENGTH]}"
        if self.folder and (stored := _stored(self.folder / name)):
            return stored
        found = yield step
        if isinstance(found, str):
            return Outcome(why_not=found, failed=True)
        outcome: Outcome = found[0]
        if self.folder:
            outcome = replace(outcome, folder=name if found[1] else None)
            write_whole(self.folder / name, found[1] | {_OUTCOME: _STORED.dump_json(outcome)})
        return outcome


def _stored(folder: Path) -> Outcome | None:
    try:
        outcome = _STORED.validate_json((folder / _OUTCOME).read_bytes())
    except (OSError, ValueError):
        return None
    return outcome if outcome.folder is None or (folder / "optimized.inp").is_file() else None

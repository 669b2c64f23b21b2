"""A backtest's folder. Stored ones must always open, so keys may be added but never changed."""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

from pumpsched._util.files import require_writable, write_whole
from pumpsched.errors import InputError
from pumpsched.result import Result
from pumpsched.results.backtest_record import Day

FORMAT_VERSION = 1
SUMMARY_FILES = TABLE, SUMMARY, REPORT = "days.csv", "backtest.json", "report.html"
_MODEL, _RESULT = "optimized.inp", "result.json"


@dataclass(frozen=True)
class Folder:
    """Holds a folder for each finished day, and a summary of the last run's dates."""

    path: Path

    def require_safe(self, inputs: Iterable[Path]) -> None:
        """Refuse a folder that cannot be written, that holds another result, or an input in the way."""
        require_writable(self.path)
        home = self.path.resolve()
        if (home / _RESULT).exists():
            raise InputError(
                f"{self.path}: it holds a result whose report would be lost. Choose another --out."
            )
        for path in map(Path.resolve, inputs):
            in_a_day = path.parent.parent == home / "days" and path.name in (_MODEL, "schedule.csv", _RESULT)
            if in_a_day or (path.parent == home and path.name in SUMMARY_FILES):
                raise InputError(f"{path}: this input would be overwritten. Choose another --out.")
        for name in SUMMARY_FILES:
            if (home / name).is_dir():
                raise InputError(
                    f"{home / name}: a folder is in the way of this result. Choose another --out."
                )

    def has(self, date: str) -> bool:
        return (self._day(date) / _RESULT).is_file()

    def finished(self, date: str, fingerprint: str) -> Day | None:
        """A stored day's row, if it is whole and was made from these very inputs."""
        try:
            record = json.loads((self._day(date) / _RESULT).read_bytes())
            stamp, model = record["backtest"], (self._day(date) / _MODEL).read_bytes()
            newer = stamp["format_version"] > FORMAT_VERSION
            whole = record["model_sha256"] == sha256(model).hexdigest()
            day = Day.of(record) if whole and not newer and stamp["inputs"] == fingerprint else None
        except (OSError, ValueError, LookupError, TypeError):
            return None
        if newer:
            raise InputError(f"{self.path}: a later pumpsched made this. Upgrade, or choose another --out.")
        return day

    def record(self, date: str) -> dict[str, Any]:
        """A stored day's result, as `optimize` gives it."""
        record: dict[str, Any] = json.loads((self._day(date) / _RESULT).read_bytes())
        del record["backtest"]
        return record

    def store(self, result: Result, fingerprint: str) -> Day:
        record, stamp = result.to_dict(), {"format_version": FORMAT_VERSION, "inputs": fingerprint}
        # If this run is killed, the last one's summary must not stand beside days that it does not describe.
        for name in SUMMARY_FILES:
            with suppress(OSError):
                (self.path / name).unlink()
        mark_of_done = {_RESULT: json.dumps(record | {"backtest": stamp}).encode()}
        write_whole(self._day(record["date"]), result._model_and_schedule() | mark_of_done)
        return Day.of(record)

    def _day(self, date: str) -> Path:
        return self.path / "days" / date

"""A backtest's folder. Stored ones must always open, so keys may be added but never changed."""

import json
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from hashlib import sha256
from math import isfinite
from pathlib import Path
from typing import Any

from pumpsched._util.lock import Busy, locked
from pumpsched._util.saving import NotSaved, recover, require_writable, write_somewhere, write_whole
from pumpsched.errors import InputError
from pumpsched.result import RESULT_FILES, Result, schedule_file
from pumpsched.results import result_json
from pumpsched.results.backtest_record import Day
from pumpsched.results.record import Record

FORMAT_VERSION = 1
SUMMARY_FILES = TABLE, SUMMARY, REPORT = "days.csv", "backtest.json", "report.html"
_MODEL, _SCHEDULE, _RESULT = "optimized.inp", "schedule.csv", "result.json"
_SUMMARY_BYTES, _DAY_BYTES = 200_000, 10_000
"""About what the summary takes, and a day beside its model."""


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
            in_a_day = path.parent.parent == home / "days" and path.name in (_MODEL, _SCHEDULE, _RESULT)
            if in_a_day or (path.parent == home and path.name in SUMMARY_FILES):
                raise InputError(f"{path}: this input would be overwritten. Choose another --out.")
        for name in SUMMARY_FILES:
            if (home / name).is_dir():
                raise InputError(
                    f"{home / name}: a folder is in the way of this result. Choose another --out."
                )

    def require_room(self, dates: Iterable[str], model_bytes: int) -> None:
        new_days = sum(not self.has(date) for date in dates)
        require_writable(self.path, _SUMMARY_BYTES + new_days * (model_bytes + _DAY_BYTES))

    @contextmanager
    def reserved(self) -> Iterator[None]:
        """Keep other backtests out: they would replace days that this one has counted."""
        with ExitStack() as stack:
            try:
                if not self.path.exists():
                    self.path.mkdir(parents=True, exist_ok=True)
                    stack.callback(self._remove_if_empty)
                stack.enter_context(locked(self.path / ".backtest.lock"))
            except Busy:
                raise InputError(
                    f"{self.path}: another backtest is running there. Wait for it, or choose another --out."
                ) from None
            except OSError as error:
                raise InputError(
                    f"{self.path}: cannot write there: {error.strerror}. Choose another folder."
                ) from None
            yield

    def has(self, date: str) -> bool:
        return (self._day(date) / _RESULT).is_file()

    def finished(self, date: str, fingerprint: str) -> Day | None:
        """A stored day's row, if it is whole and was made from these very inputs."""
        day = self._day(date)
        recover(day, RESULT_FILES)
        try:
            stamp = json.loads((day / _RESULT).read_bytes())["backtest"]
            newer = stamp["format_version"] > FORMAT_VERSION
            record = None if newer or stamp["inputs"] != fingerprint else self._whole(date)
        except (OSError, ValueError, LookupError, TypeError):
            return None
        if newer:
            raise InputError(f"{self.path}: a later pumpsched made this. Upgrade, or choose another --out.")
        if record and not (day / _SCHEDULE).exists():
            write_whole(day, {_SCHEDULE: schedule_file(record)})
        return Day.of(result_json.to_dict(record)) if record else None

    def _whole(self, date: str) -> Record | None:
        record = result_json.read(self._day(date) / _RESULT)
        model = (self._day(date) / _MODEL).read_bytes()
        figures = [each.cost for each in (record, record.baseline) if each]
        whole = record.model_sha256 == sha256(model).hexdigest() and all(map(isfinite, figures))
        return record if whole and record.date == date and (record.baseline or not record.plans) else None

    def record(self, date: str) -> dict[str, Any]:
        """A stored day's result, as `optimize` gives it."""
        record: dict[str, Any] = json.loads((self._day(date) / _RESULT).read_bytes())
        del record["backtest"]
        return record

    def handover(self, date: str) -> Any:
        """What a stored day left to the next."""
        recover(self._day(date), RESULT_FILES)
        return json.loads((self._day(date) / _RESULT).read_bytes())["backtest"].get("handover")

    def store(self, result: Result, fingerprint: str, handover: Any = None) -> Day:
        record, stamp = result.to_dict(), {"format_version": FORMAT_VERSION, "inputs": fingerprint}
        stamp |= {"handover": handover} if handover else {}
        # If this run is killed, the last one's summary must not stand beside days that it does not describe.
        for name in SUMMARY_FILES:
            with suppress(OSError):
                (self.path / name).unlink()
        mark_of_done = {_RESULT: json.dumps(record | {"backtest": stamp}).encode()}
        try:
            write_somewhere(self._day(record["date"]), result._model_and_schedule() | mark_of_done, result)
        except NotSaved as error:
            raise InputError(f"{error} The backtest stopped. The same command goes on from here.") from None
        return Day.of(record)

    def _remove_if_empty(self) -> None:
        with suppress(OSError):
            self.path.rmdir()

    def _day(self, date: str) -> Path:
        return self.path / "days" / date

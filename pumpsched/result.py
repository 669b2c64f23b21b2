"""What `optimize` and `evaluate` return."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from pumpsched.errors import InputError
from pumpsched.files import require_writable
from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run, Watch
from pumpsched.model.document import Document
from pumpsched.record import Record


def report_watch(network: Network) -> Watch:
    """What a result's run records: every customer's pressure, and the heads on both sides of each pump."""
    ends = (node for pump in network.pump_ids for node in network.link_ends[pump])
    return Watch(junctions=network.customers, heads=tuple(dict.fromkeys(ends)))


def require_safe_folder(folder: Path, inputs: Iterable[Path], model_file: str = "optimized.inp") -> None:
    """Refuse a folder that cannot be written, or where a result would replace one of its own inputs."""
    require_writable(folder)
    for output in (folder / name for name in (model_file, "schedule.csv", "result.json", "report.html")):
        if output.is_dir():
            raise InputError(f"{output}: a folder is in the way of this result. Choose another --out.")
        if output.exists() and any(path.exists() and output.samefile(path) for path in inputs):
            raise InputError(f"{output}: this input would be overwritten. Choose another --out.")


@dataclass(frozen=True)
class Result:
    _record: Record
    _document: Document
    _network: Network
    _run: Run
    _inputs: tuple[Path, ...] = ()

    @property
    def cost(self) -> float:
        return self._record.cost

    @property
    def feasible(self) -> bool:
        return self._record.feasible

    def _with(self, **fields: Any) -> "Result":
        return replace(self, _record=replace(self._record, **fields))

    def to_dict(self) -> dict[str, Any]:
        return TypeAdapter(Record).dump_python(self._record, mode="json")  # type: ignore[no-any-return]

    def save(self, folder: str | PathLike[str]) -> None:
        import json

        from pumpsched.files import write_whole
        from pumpsched.schedule_csv import write_schedule

        record = self._record
        require_safe_folder(Path(folder), self._inputs, record.model_file)
        schedule = {pump: record.timelines[pump] for pump in record.scheduled or record.timelines}
        write_whole(
            Path(folder),
            {
                record.model_file: self._document.to_bytes(),
                "schedule.csv": write_schedule(schedule, record.clock_start),
                "result.json": json.dumps(self.to_dict()).encode(),
            },
        )

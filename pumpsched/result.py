"""What `optimize` and `evaluate` return."""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from os import PathLike, stat_result
from os.path import samestat
from pathlib import Path
from stat import S_ISDIR
from typing import TYPE_CHECKING, Any

from pumpsched._util.files import read_bytes
from pumpsched._util.saving import recover, require_writable, write_somewhere
from pumpsched.decisions.schedule_csv import write_schedule
from pumpsched.decisions.set_points_csv import SET_POINTS_FILE, write_set_points
from pumpsched.errors import InputError
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.network import Network, describe
from pumpsched.hydraulics.run import Outputs, Run
from pumpsched.hydraulics.simulator import Simulator
from pumpsched.model.document import Document
from pumpsched.model.private_copy import private_copy
from pumpsched.model.source import to_wntr
from pumpsched.problem.constraints.age import outflow_outputs
from pumpsched.problem.evaluator import PATIENT_STEPS
from pumpsched.report import wording
from pumpsched.results import frames, result_json
from pumpsched.results.consistency import with_its_model
from pumpsched.results.record import INFEASIBLE, Alternative, Baseline, Check, Finding, Record

if TYPE_CHECKING:
    from pandas import DataFrame
    from wntr.network import WaterNetworkModel

_BESIDE_THE_MODEL = ("schedule.csv", "result.json", "report.html", "sheet.html")
RESULT_FILES = ("optimized.inp", "evaluated.inp", *_BESIDE_THE_MODEL, SET_POINTS_FILE)


def report_outputs(network: Network) -> Outputs:
    """What a result's run records: customers' pressures, the heads at each pump, and tanks' outflows."""
    ends = (node for pump in network.pump_ids for node in network.link_ends[pump])
    outflows = outflow_outputs(network, network.tank_ids)
    return Outputs(junctions=network.customers, heads=tuple(dict.fromkeys(ends))) | outflows


def room_for_result(model: Document) -> int:
    """Bytes for the files, with some to spare. Those of Net3 take 0.1 MB, and of Net6 1.2 MB."""
    return 500_000 + 4 * len(model.to_bytes())


def file_names(record: Record) -> list[str]:
    has_set_points = bool(record.triggers and record.triggers.pumps)
    return [record.model_file, *_BESIDE_THE_MODEL, *[SET_POINTS_FILE] * has_set_points]


def schedule_file(record: Record) -> bytes:
    schedule = {link: record.schedule[link] for link in record.scheduled or record.schedule}
    valves = {link: each.valve for link, each in record.valves.items()}
    return write_schedule(schedule, record.clock_start, record.clock_changes, valves)


def require_safe_folder(folder: Path, inputs: Iterable[Path], model_file: str = "optimized.inp") -> None:
    """Refuse a folder that cannot be written, or where a result would replace one of its own inputs."""
    require_writable(folder)
    for output in (folder / name for name in (model_file, *_BESIDE_THE_MODEL, SET_POINTS_FILE)):
        found = _status(output)
        if found and S_ISDIR(found.st_mode):
            raise InputError(f"{output}: a folder is in the way of this result. Choose another --out.")
        if found and any(samestat(found, each) for each in map(_status, inputs) if each):
            raise InputError(f"{output}: this input would be overwritten. Choose another --out.")


def _status(path: Path) -> stat_result | None:
    """One look at a file, which another save may move at any moment."""
    try:
        return path.stat()
    except OSError:
        return None


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A model, and what came of replaying it. Get one from `optimize`, `evaluate` or `Result.load`.

    Costs are for the whole horizon, in the tariff's currency. Other values are in the model's units.
    A frame over time has a row for each hydraulic solution, indexed like WNTR's by seconds since the start.
    """

    _record: Record
    _document: Document
    _network: Network
    _run: Run
    _inputs: tuple[Path, ...] = ()

    @property
    def cost(self) -> float:
        """The whole bill: energy, demand charges, and any price on starts, water or carbon."""
        return self._record.cost

    @property
    def energy_cost(self) -> float:
        """The part of the cost that is paid per kWh."""
        return self._record.energy_cost

    @property
    def demand_charge(self) -> float:
        """The part of the cost that is paid per kW of peak."""
        return self._record.demand_charge

    @property
    def energy_kwh(self) -> float:
        """Used by all pumps."""
        return self._record.energy_kwh

    @property
    def peak_kw(self) -> float:
        """The highest power of all pumps together."""
        return self._record.peak_kw

    @property
    def feasible(self) -> bool:
        """Whether every limit holds, with no fault but those that `end_levels="as-today"` allows."""
        return self._record.feasible

    @property
    def verdict(self) -> str:
        """'feasible', 'no worse than today' or 'infeasible'."""
        return self._record.verdict

    @property
    def net_saving(self) -> float | None:
        """Today's cost less this one, corrected for the water left in store. None if it is infeasible."""
        return self._record.net_saving

    @property
    def lasting_saving(self) -> float | None:
        """A day's saving in the long run. None, with the reason in a note, if none can be stated."""
        return self._record.lasting_saving

    @property
    def cautions(self) -> tuple[Finding, ...]:
        """What an operator should know, although no limit is violated. Each has `kind`, `item`, `message`."""
        return self._record.cautions

    @property
    def why_no_saving(self) -> tuple[Finding, ...]:
        """The causes, in the same form, wherever `optimize` does not state a saving of at least 0.5%."""
        return self._record.why_no_saving

    @property
    def least_cost_estimate(self) -> float | None:
        """An estimate, from below, of the cheapest feasible cost. None where none can be given."""
        return self._record.least_cost_estimate

    @property
    def violations(self) -> tuple[Check, ...]:
        """The limits that break. Each has a `message`, and the other fields of a check in result.json."""
        return self._record.violations

    @property
    def baseline(self) -> Baseline | None:
        """Today's controls, with `cost`, `feasible` and the other figures above. None from `evaluate`."""
        return self._record.baseline

    @property
    def alternatives(self) -> dict[str, Alternative]:
        """Beside a schedule that `evaluate` was given: "today" and, if it is an edit, the "plan"."""
        return dict(self._record.alternatives)

    @property
    def saving(self) -> float | None:
        """Today's cost less this one. None unless this is feasible and today's run is sound."""
        return self._record.saving

    @property
    def stored_water_change(self) -> float:
        """The volume in all tanks at the end, less that at the start."""
        return self._record.stored_water_change

    @property
    def notes(self) -> tuple[str, ...]:
        """Every assumption and default, a sentence each."""
        return self._record.notes

    @property
    def simulations(self) -> int:
        """How many the search made."""
        return self._record.simulations

    @property
    def seconds(self) -> float:
        """How long the search and its verification took."""
        return self._record.seconds

    @property
    def schedule(self) -> "DataFrame":
        """A row for each run of each pump: `on` and `off` by the clock, `start` and `end` in seconds.

        A valve that is a decision has a row for each `setting`: a number, 'open' or 'closed'.
        """
        return frames.schedule(self._record)

    @property
    def levels(self) -> "DataFrame":
        """The depth of water in each tank, over time."""
        run, network = self._run, self._network
        return frames.over_time(run, run.level, "tank", network.tank_ids, network.units.length)

    @property
    def flows(self) -> "DataFrame":
        """The flow through each pump, over time."""
        run, network = self._run, self._network
        return frames.over_time(run, run.flow, "pump", network.pump_ids, network.units.flow)

    @property
    def power(self) -> "DataFrame":
        """The power drawn by each pump [kW], over time."""
        run, network = self._run, self._network
        return frames.over_time(run, run.power, "pump", network.pump_ids, "kW")

    @property
    def pressures(self) -> "DataFrame":
        """The pressure at each junction that has a demand, over time."""
        run, network = self._run, self._network
        watched = frames.over_time(
            run, run.pressure, "junction", run.outputs.junctions, network.units.pressure
        )
        return watched[list(network.customers)]

    @property
    def bill(self) -> "DataFrame":
        """A row for each charge, such as one pump's energy at one price. `cost` sums to the result's."""
        return frames.bill(self._record)

    def to_dict(self) -> dict[str, Any]:
        """The content of result.json."""
        return result_json.to_dict(self._record)

    def to_wntr(self) -> "WaterNetworkModel":
        """The model with the schedule in it, as a new WNTR model."""
        return to_wntr(self._document)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the model, schedule.csv, result.json and the two pages into a folder: all, or none.

        If a file there is locked or the disk is full, all go to a new folder. That raises an
        `InputError` whose `saved_in` is the new folder.
        """
        require_safe_folder(Path(folder), self._inputs, self._record.model_file)
        self._save_somewhere(Path(folder))

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "Result":
        """Open a folder that `save` wrote. Its model is simulated once, for the frames and plots."""
        recover(Path(folder), RESULT_FILES)
        path = Path(folder, "result.json")
        record = result_json.read(path)
        if Path(record.model_file).name != record.model_file:
            raise InputError(f"{path}: model_file must name a file in this folder. Make the result again.")
        model = Path(folder, record.model_file)
        data = read_bytes(model, "model")
        if sha256(data).hexdigest() != record.model_sha256:
            raise InputError(
                f"{model}: the model has changed since this result was saved. "
                "Restore it, or price it as it is now with `pumpsched evaluate`."
            )
        document = Document.parse(record.network, data)
        network = describe(document)
        result_json.require_consistent(path, with_its_model(record, network))
        run = Simulator(Plant(private_copy(document), network), never_halt=True).simulate(
            {}, report_outputs(network), record.horizon, record.step, spare_steps=PATIENT_STEPS
        )
        return cls(record, document, network, run)

    def __repr__(self) -> str:
        net, saving = self.saving if self.net_saving is None else self.net_saving, ""
        if self.lasting_saving:
            saving = f", saving {wording.money(self.lasting_saving)} a day"
        elif net and self._record.scheduled:
            saving = f", saving {wording.money(net)}"
        cost = wording.money(self.cost, self._record.currency)
        state = "not feasible" if self.verdict == INFEASIBLE else self.verdict
        return f"<Result for {self._record.network}: {state}, cost {cost}{saving}>"

    def _repr_html_(self) -> str:
        """The table that a notebook shows."""
        from pumpsched.report.page import templates

        return templates().get_template("notebook.html").render(record=self._record, network=self._network)

    def _save_somewhere(self, folder: Path) -> None:
        """Save even if the folder has become unusable since it was checked."""
        from pumpsched.report.page import report_page, sheet_page

        record = self._record
        contents = self._model_and_schedule() | {
            "result.json": result_json.to_bytes(record),
            "report.html": report_page(record, self._document, self._network, self._run),
            "sheet.html": sheet_page(record, self._network, self._run),
        }
        if record.triggers and record.triggers.pumps:
            contents[SET_POINTS_FILE] = write_set_points(record.triggers.pumps, self._network.units.length)
        replaces_a_result = _status(folder / "result.json")
        write_somewhere(
            folder, contents, self, lambda: require_safe_folder(folder, self._inputs, record.model_file)
        )
        if replaces_a_result and SET_POINTS_FILE not in contents:
            with suppress(OSError):  # The earlier result's would pass for this one's.
                (folder / SET_POINTS_FILE).unlink()

    def _model_and_schedule(self) -> dict[str, bytes]:
        return {
            self._record.model_file: self._document.to_bytes(),
            "schedule.csv": schedule_file(self._record),
        }

"""`calibrate`: fit a model to a log, test the fit on days that it has not seen, and write the model."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pumpsched._util import shell
from pumpsched._util.clock import DAY
from pumpsched._util.files import read_bytes
from pumpsched._util.saving import recover, write_somewhere
from pumpsched.calibration import prediction
from pumpsched.calibration.adjustment import Adjustable, Adjustment
from pumpsched.calibration.fit import Fit, Fitter
from pumpsched.calibration.health import mean_prices, pump_health
from pumpsched.calibration.replay import LoggedOperation
from pumpsched.calibration.sensors import FileName, paths_of
from pumpsched.calibration.unchanged import doubts, unchanged
from pumpsched.errors import InputError
from pumpsched.hydraulics.network import describe
from pumpsched.model.source import load
from pumpsched.planning.command import command_line
from pumpsched.report.calibration import calibration_page
from pumpsched.result import require_safe_folder
from pumpsched.results import result_json
from pumpsched.results.calibration import AreaPipes, CalibrationRecord, ZoneDemand
from pumpsched.study.checks import check_ids
from pumpsched.study.logs.reader import read_log
from pumpsched.study.reader import StudySource, read_study

FILES = MODEL, RECORD, PAGE = "calibrated.inp", "calibration.json", "report.html"
_DAYS_OF_PRICES = 7


@dataclass(frozen=True, kw_only=True, repr=False)
class Calibration(CalibrationRecord):
    """What `calibrate` returns. Its attributes are the keys of calibration.json."""

    _files: Mapping[str, bytes] = field(compare=False)
    _inputs: tuple[Path, ...] = field(default=(), compare=False)

    def to_dict(self) -> dict[str, Any]:
        """The content of calibration.json."""
        return result_json.to_dict(CalibrationRecord(**_fields(self)))

    def save(self, folder: FileName) -> None:
        """Write calibrated.inp, calibration.json and report.html into a folder: all, or none."""
        _require_safe(Path(folder), self._inputs)
        write_somewhere(Path(folder), self._files, self)

    @classmethod
    def load(cls, folder: FileName) -> "Calibration":
        """Open a folder that `save` wrote."""
        recover(Path(folder), FILES)
        record = result_json.read_as(CalibrationRecord, Path(folder, RECORD))
        names = FILES if Path(folder, PAGE).exists() else (MODEL, RECORD)
        return cls(**_fields(record), _files={name: read_bytes(Path(folder, name), "fit") for name in names})

    def __repr__(self) -> str:
        return f"<Calibration of {self.network}: it predicts {'better' if self.improved else 'no better'}>"


def calibrate(
    network: Any,
    *logs: FileName | Iterable[FileName],
    study: StudySource = None,
    out: FileName | None = None,
    tariff: FileName | None = None,
    timezone: str | None = None,
) -> Calibration:
    """Fit a model's demand, pump curves and roughness to a control system's log, in one file or several.

    `network` is a path, the name of one of WNTR's networks, or a WaterNetworkModel. `study` may map the log's
    tags, and gives the prices for the cost of wear. With `out`, the result is saved in that folder.
    """
    paths = paths_of(logs)
    options = {"tariff": tariff, "timezone": timezone}
    keys = read_study(study, options)
    if network is None and keys.network is None:
        raise InputError('No model was given. Name an .inp file, or put network = "model.inp" in a study.')
    document, source = load(keys.network if network is None else network)
    model = describe(document)
    check_ids(keys, model)
    inputs = tuple(path.absolute() for path in (*paths, source) if path)
    if out is not None:
        _require_safe(Path(out), inputs)
    log, names = read_log(paths, model, keys), ", ".join(path.name for path in paths)
    operation = LoggedOperation(log, document, model)
    days, end = _test_days(operation, names), int(log.times[-1])
    last_week = range(max(end - _DAYS_OF_PRICES * DAY, 0), end, DAY)
    prices = mean_prices(keys, model, [operation.date(time) for time in last_week])

    fitter = Fitter(operation)
    earlier = _required(fitter.fit(days[0].begin), names)
    traces = prediction.predict(operation, fitter.model.adjusted(earlier.adjustment), days)
    errors = tuple(prediction.errors(operation, traces))
    fit = _required(fitter.fit(end, earlier), names)
    calibrated = fitter.model.adjusted(fit.adjustment)
    improved, notes = prediction.is_better(errors), [*log.notes, *doubts(fitter, fit, errors)]
    # The file that is handed back comes from another fit than the one tested, so it must pass as well.
    describe(calibrated)
    final = prediction.errors(operation, prediction.predict(operation, calibrated, days))
    if improved and not prediction.is_better(tuple(final)):
        improved = False
        notes.append("The fit on the earlier days passed its test, but that on all the days did not.")

    pipes = fitter.model.pipes
    command = command_line("calibrate", network, {"study": study, **options})
    record = CalibrationRecord(
        network=document.name,
        logs=tuple(path.name for path in paths),
        first_day=operation.date(int(log.times[0])).isoformat(),
        last_day=operation.date(end).isoformat(),
        test_days=tuple(day.date.isoformat() for day in days),
        improved=improved,
        errors=errors,
        pumps=tuple(pump_health(fitter, fit, prices)),
        zones=tuple(_zones(fitter.model, fit.adjustment)),
        pipes=tuple(AreaPipes(area, len(pipes[area]), f) for area, f in fit.adjustment.capacity.items()),
        unchanged=tuple(unchanged(fitter, fit)),
        notes=(*notes, *prices.notes),
        units=model.units,
        currency=prices.currency,
        command=f"{command} {shell.join(map(str, paths))}",
        version=version("pumpsched"),
    )
    files = {
        MODEL: calibrated.to_bytes(),
        RECORD: result_json.to_bytes(record),
        PAGE: calibration_page(record, traces),
    }
    result = Calibration(**_fields(record), _files=files, _inputs=inputs)
    if out is not None:
        write_somewhere(Path(out), files, result)
    return result


def _test_days(operation: LoggedOperation, logs: str) -> list[prediction.Day]:
    pumps = operation.network.pump_ids
    if pumps and operation.settings.keys().isdisjoint(pumps):
        raise InputError(
            f"{logs}: the log does not say when any pump ran. Add each pump's state, flow or power, "
            f"headed as in '{pumps[0]} status'."
        )
    if not (operation.log.levels or operation.log.flows or operation.log.pressures):
        raise InputError(f"{logs}: the log has no level, flow or pressure to fit to. Add each tank's level.")
    if not (days := prediction.later_days(operation)):
        raise InputError(
            f"{logs}: a fit needs a day to learn from, and a later one to be tested on, with no long gap in "
            "the pumps' states. Give two days or more. Four weeks are best."
        )
    return days


def _required(fit: Fit | None, logs: str) -> Fit:
    if fit is None:
        raise InputError(
            f"{logs}: too few readings of a level, flow or pressure were taken while no pump switched and no "
            "tank was empty. Give a longer log, at a shorter interval, with each pump's state."
        )
    return fit


def _require_safe(folder: Path, inputs: Iterable[Path]) -> None:
    require_safe_folder(folder, inputs, MODEL)
    if any((folder / name).exists() for name in ("result.json", "backtest.json")):
        raise InputError(f"{folder}: the report of the result there would be replaced. Choose another --out.")


def _fields(record: CalibrationRecord) -> dict[str, Any]:
    return {each.name: getattr(record, each.name) for each in fields(CalibrationRecord)}


def _zones(model: Adjustable, adjustment: Adjustment) -> Iterator[ZoneDemand]:
    for zone in model.zones:
        if (day := adjustment.mean_days.get(zone.name)) is not None:
            before, after = model.shares(zone, Adjustment()), model.shares(zone, adjustment)
            shares = {area: (round(before[area], 4), round(after[area], 4)) for area in zone.areas}
            blend = round(adjustment.blends.get(zone.name, 0.0), 3)
            yield ZoneDemand(zone.name, _rounded(zone.hourly), _rounded(day), shares, blend)


def _rounded(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(float(f"{value:.5g}") for value in values)

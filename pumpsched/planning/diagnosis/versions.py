"""Where a model's figures depend on the version of EPANET that it is for."""

from collections.abc import Iterator

from pumpsched.hydraulics.network import Network
from pumpsched.model.document import Document, number
from pumpsched.model.plain_lines import pipe_defaults
from pumpsched.model.units import engine_pressure_unit, pressure_unit
from pumpsched.model.versions import multiplier_lines, needs_2_3, overlong_pipes, stuck_pumps
from pumpsched.planning.diagnosis.actions import Remarks
from pumpsched.planning.diagnosis.grouping import grouped
from pumpsched.results.record import Finding

_KW_PER_HORSEPOWER = 0.7457
_NOTABLE_GRAVITY = 0.01  # Many models say 0.998 for water.
_FOR_2_3 = "If the model is for 2.3, add BACKFLOW ALLOWED YES to [OPTIONS]"
_AS_IN_2_3 = "it is read as EPANET 2.3 reads it. EPANET 2.2 would"


def read_by_version(document: Document) -> Remarks:
    options = document.section("OPTIONS")
    for line in document.section("PIPES"):
        if len(line.words) < 6:
            length, diameter, roughness = [
                *line.words[3:],
                *pipe_defaults(document, line)[len(line.words) - 3 :],
            ]
            taken = f"a length of {length}, a diameter of {diameter} and a roughness of {roughness}"
            yield line, f"it is not complete, and as in EPANET 2.3 the pipe has {taken}. Give all three"
    for line in options:
        if line.starts_with("BACK", "", "NO") and document.section("EMITTERS"):
            yield line, "BACKFLOW ALLOWED NO is ignored: EPANET 2.2 lets water flow back through emitters"
    if not needs_2_3(document):
        yield from _open_to_both(document)


def _open_to_both(document: Document) -> Remarks:
    """Nothing shows which version the model is for, so say which was assumed."""
    options = document.section("OPTIONS")
    stated = [line for line in options if line.starts_with("PRES", "") and not line.starts_with("", "EXP")]
    own, engine = pressure_unit(options), engine_pressure_unit(options)
    if own != engine:
        yield stated[-1], f"{_AS_IN_2_3} take pressures in {engine}, so open the result in 2.3"
    elif own == "kPa" and any(number(line.words[1]) for line in document.section("EMITTERS")):
        yield (
            stated[-1],
            f"emitters are read for kPa, as in EPANET 2.2, and 2.3 has them in metres. {_FOR_2_3}",
        )
    for line in (line for line in options if own == engine == "m" and line.starts_with("SPEC", "", "")):
        if abs((number(line.words[2]) or 1) - 1) > _NOTABLE_GRAVITY:
            yield line, f"it scales pressures in metres, as in EPANET 2.2 and unlike 2.3. {_FOR_2_3}"
    for line in multiplier_lines(document)[1]:
        yield line, f"{_AS_IN_2_3} take the junction for its keyword MULTIPLY. Rename it, or use 2.3"
    for line in overlong_pipes(document):
        yield line, f"{_AS_IN_2_3} ignore its minor loss and status. Put ; before the extra words"
    for line in stuck_pumps(document):
        yield (
            line,
            f"{_AS_IN_2_3} not let a pressure control or a rule's SETTING start it. Write 0 for CLOSED",
        )


def doubtful_powers(document: Document, network: Network) -> Iterator[Finding]:
    if network.units.length == "m" and needs_2_3(document):
        powers = {
            line.words[0]: f"has a POWER of {kw:g} kW, which may stand for {kw * _KW_PER_HORSEPOWER:.3g} kW"
            for line in document.section("PUMPS")
            for key, value in zip(line.words[3::2], line.words[4::2], strict=False)
            if key.upper().startswith("POWE") and (kw := number(value))
        }
        advice = "In a metric model, EPANET 2.3.5 saves and runs a POWER 34% too high. Check the true figure."
        yield from grouped("constant power", "Pump", powers, "have a constant POWER", advice)

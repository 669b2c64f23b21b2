"""report.html and sheet.html: each is one file that needs no network, and no script to be read or printed."""

from functools import cache

from jinja2 import Environment, PackageLoader, StrictUndefined

from pumpsched.hydraulics.network import Network
from pumpsched.hydraulics.run import Run
from pumpsched.model.document import Document
from pumpsched.report import answers, gains, pumps, slider, svg, tables, triggers, wording
from pumpsched.report.charts import Charts
from pumpsched.report.network_map import network_map
from pumpsched.report.sheet import Sheet
from pumpsched.results.duty import duties
from pumpsched.results.record import Record


@cache
def templates() -> Environment:
    """Templates that escape everything they are given, since IDs and notes come from users' files."""
    environment = Environment(
        loader=PackageLoader("pumpsched.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "answers": answers,
        "gains": gains,
        "pumps": pumps,
        "svg": svg,
        "tables": tables,
        "triggers": triggers,
        "wording": wording,
    }
    environment.filters |= {"amount": wording.amount, "money": wording.money, "capital": wording.capital}
    environment.filters["each"] = lambda items, function: [function(item) for item in items]
    return environment


def report_page(record: Record, document: Document, network: Network, run: Run) -> bytes:
    drawing = network_map(document, network, run)
    stops, first_stop = slider.stops(record, network, run, drawing)
    page = (
        templates()
        .get_template("report.html")
        .render(
            record=record,
            network=network,
            charts=Charts(record, network, run),
            duties=duties(document, network, run, run.spans[:, None]),
            drawing=drawing,
            stops=stops,
            first_stop=first_stop,
        )
    )
    return page.encode(errors="replace")


def sheet_page(record: Record, network: Network, run: Run) -> bytes:
    template = templates().get_template("sheet.html")
    page = template.render(record=record, network=network, sheet=Sheet(record, network, run))
    return page.encode(errors="replace")

"""Find a model: in a file, in WNTR's library, or in a WNTR object."""

import os
import tempfile
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from pumpsched._util.files import read_bytes
from pumpsched.errors import InputError, suggest
from pumpsched.model.document import SPACE_IN_ID, Document
from pumpsched.model.private_copy import engine_text, private_copy, user_id


def wntr_folder() -> Path:
    """Where WNTR is installed. Importing it would take seconds."""
    spec = find_spec("wntr")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("pumpsched needs wntr, which ships the EPANET library: pip install wntr")
    return Path(spec.origin).parent


def load(network: Any) -> tuple[Document, Path | None]:
    """Read a path, the name of one of WNTR's networks or a WaterNetworkModel. Also say from which file."""
    if isinstance(network, Document):
        return network, None
    if not isinstance(network, str | PathLike):
        return _from_wntr(network), None
    path = Path(network)
    is_a_name = str(path) == path.name and path.name.isprintable()
    if is_a_name and not os.path.isfile(path):  # noqa: PTH113 (pathlib raises on a long name)
        library = {file.stem: file for file in sorted((wntr_folder() / "library/networks").glob("*.inp"))}
        wanted = path.name.lower().removesuffix(".inp")
        found = next((file for name, file in library.items() if name.lower() == wanted), None)
        if found is None:
            hint = suggest(path.name, [*(file.name for file in Path().glob("*.inp")), *library])
            raise InputError(f"{path}: no such model file, and WNTR has no network of that name. {hint}")
        path = found
    return Document.parse(path.name, read_bytes(path, "model")), path


def _from_wntr(model: Any) -> Document:
    import wntr

    if not isinstance(model, wntr.network.WaterNetworkModel):
        raise InputError(f"The network must be a path or a WaterNetworkModel, not {type(model).__name__}.")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "model.inp")
        wntr.network.write_inpfile(model, str(path), units=model.options.hydraulic.inpfile_units)
        return Document.parse(Path(model.name or path).name, path.read_bytes())


def to_wntr(document: Document) -> Any:
    """Build a WaterNetworkModel, from text that WNTR reads as the engine does. A space in an ID becomes _."""
    import wntr

    copy = private_copy(document)
    drawing = [
        text
        for name in ("TITLE", "COORDINATES", "VERTICES", "TAGS")
        for text in (
            f"[{name}]",
            *(line.text if name == "TITLE" else engine_text(line.words) for line in document.section(name)),
        )
    ]
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "model.inp")
        text = "\n".join([*drawing, copy.data.decode(copy.encoding)])
        path.write_text(user_id(text.replace(SPACE_IN_ID, "_")), encoding="utf-8")
        model = wntr.network.WaterNetworkModel(str(path))
    model.name = document.name
    return model

"""The way from text to a checked model."""

import re
from pathlib import Path, PurePath

from epic.dsl.check import check
from epic.dsl.diagnostics import Diagnostic, InputError, Report, listing
from epic.dsl.lowering.core import core_model
from epic.dsl.model import Model
from epic.dsl.readers.stored import Stored
from epic.dsl.source import Source
from epic.dsl.textfile import decoded, plain, read_bytes

DIALECTS = ("mdl", "madonna", "odin")


def open_model(path: Path) -> tuple[Source, Stored]:
    """The equations in a file, and what Madonna keeps apart from them."""
    data = read_bytes(path)
    if data.startswith(b"\x01MadonnaModel"):
        from epic.dsl.readers.mmd_classic import read_classic

        text, stored = read_classic(data, str(path))
    elif (text := decoded(data, path)).lstrip().startswith("<Document>"):
        from epic.dsl.readers.mmd_tagged import read_tagged

        text, stored = read_tagged(text, str(path))
    elif re.match(r"(\s*(%%.*|---(?s:.*?)---))*\s*(graph|flowchart) +(TB|TD|BT|LR|RL)\b|\s*\w+Diagram\b(?!\s*=)", text):
        raise InputError(Diagnostic("E107", f"{path} is a Mermaid diagram, not a Berkeley Madonna model"))
    else:
        stored = Stored()
    return Source(str(path), plain(text)), stored._replace(folder=path.parent)


def read_model(
    source: Source, dialect: str | None, report: Report, stored: Stored | None = None
) -> tuple[Model, Model]:
    """The model as written and its core, however faulty: its faults go to the report. Syntax errors are raised."""
    dialect = dialect or ("madonna" if stored and stored.from_container else detect_dialect(source))
    if dialect not in DIALECTS:
        raise InputError(
            Diagnostic("E406", f"there is no dialect `{dialect}`", None, f"There are {listing(DIALECTS)}.")
        )
    if dialect == "odin":
        from epic.dsl.readers.odin import read_odin

        model = read_odin(source, report)
    else:
        from epic.dsl.readers.mdl.reader import read_mdl

        model = read_mdl(source, report, dialect, stored or Stored())
    core = core_model(model, report)
    check(core, report)
    return model, core


def detect_dialect(source: Source) -> str:
    suffix = PurePath(source.name).suffix.lower()
    as_madonna = re.sub(r";[^\n]*|\{[^}]*\}|#[^\n]*", " ", source.text)
    as_odin = re.sub(r"#[^\n]*", " ", source.text)
    odin_marks = len(re.findall(r"\b(?:deriv|update|initial)\s*\([^\n=]*(?:<-|=)", as_odin))
    madonna_marks = len(re.findall(r"(?im)^[ \t]*(?:d/dt\s*\(|init\s+\w|next\s+\w|\w+'\s*=)", as_madonna))
    mdl_marks = len(
        re.findall(r'(?im)->.*@|^[ \t]*(?:strata[ \t]+\w+[ \t]*=|stratify[ \t]+\w|include[ \t]+")', as_madonna)
    )
    if mdl_marks > odin_marks:
        return "mdl"
    if odin_marks > madonna_marks or (not madonna_marks and (suffix == ".r" or "<-" in as_madonna)):
        return "odin"
    return "mdl" if suffix == ".mdl" or source.name == Source.UNNAMED else "madonna"

"""Reading a study file. Every step is checked before the first one runs."""

import inspect
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from epic.api.model import Model, RunOptions
from epic.dsl.diagnostics import Diagnostic, InputError, listing, suggestion
from epic.dsl.textfile import read_text

COMMANDS = (
    "check",
    "run",
    "sweep",
    "sens",
    "r0",
    "equilibria",
    "bifurcate",
    "identify",
    "rank",
    "fit",
    "scenarios",
    "convert",
)
_OF_STUDY = ("title", "model", "params", "seed", "steps")
_OF_EVERY_STEP = ("command", "model", "params", "from", "around", "about")
_NOT_IN_A_FILE = {"self", "run", "path", "params", "progress", "jobs", "cluster", "stream"}


class Step(NamedTuple):
    """`params` are files and tables, of which the later win. The values of the fit named by `after` win over the
    study's, and lose to the step's own."""

    name: str
    command: str
    model: Path
    shared_params: list[Path | dict[str, Any]]
    params: list[Path | dict[str, Any]]
    after: str | None
    around: float | None
    about: str
    options: dict[str, Any]


class Study(NamedTuple):
    path: Path
    title: str
    seed: int
    steps: list[Step]


def error(path: Path, message: str, hint: str = "") -> InputError:
    return InputError(Diagnostic("E902", f"{path}: {message}", None, hint))


def accepted(command: str) -> set[str]:
    """All that a command's method takes."""
    if command == "scenarios":
        return {"scenarios", "select", "runs", "seed", "jobs", "cluster", "progress", *RunOptions.__optional_keys__}
    names = set(inspect.signature(getattr(Model, command)).parameters)
    return names | (RunOptions.__optional_keys__ if "run" in names else set())


def read_study(path: Path, changes: Mapping[str, Mapping[str, Any]]) -> Study:
    try:
        found = tomllib.loads(read_text(path))
    except (ValueError, RecursionError) as problem:
        raise error(path, str(problem)) from None
    _only(path, "a study", found, _OF_STUDY)
    written, seed = found.get("steps"), found.get("seed", 1)
    if not isinstance(written, dict) or not written or not all(isinstance(own, dict) for own in written.values()):
        raise error(path, "there are no steps", "Begin each with a line such as [steps.fit].")
    if not isinstance(seed, int):
        raise error(path, "the seed must be a whole number")
    _only(path, "the list of steps", changes, written)
    steps: list[Step] = []
    for name, own in written.items():
        steps.append(_step(path, name, {**own, **changes.get(name, {})}, found, steps))
    return Study(path, str(found.get("title", path.stem)), seed, steps)


def _only(path: Path, where: str, given: Mapping[str, Any], known: Any) -> None:
    for key in (key for key in given if key not in known):
        raise error(path, f"{where} has no `{key}`", suggestion(key, known) or f"It has {', '.join(sorted(known))}.")


def _step(path: Path, name: str, given: dict[str, Any], study: Mapping[str, Any], earlier: list[Step]) -> Step:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,60}", name) or name.lower() in (
        "inputs",
        *(own.name.lower() for own in earlier),
    ):
        raise error(path, f"`{name}` cannot name a step, since it names a folder", "Use letters, digits, - and _.")
    given = {key.replace("-", "_"): value for key, value in given.items()}
    if (command := given.get("command", name)) not in COMMANDS:
        raise error(path, f"the step `{name}` needs a `command`", f"Those are {listing(COMMANDS)}.")
    _only(path, f"the step `{name}`", given, accepted(command) - _NOT_IN_A_FILE | set(_OF_EVERY_STEP))
    model, after, around = given.get("model", study.get("model")), given.get("from"), given.get("around")
    if not isinstance(model, str):
        raise error(path, f"the step `{name}` has no `model`", 'Begin the study with model = "FILE".')
    if after is not None and after not in (own.name for own in earlier if own.command == "fit"):
        raise error(path, f"`from` in the step `{name}` must name an earlier fit")
    if around is not None and not (
        after and "vary" in accepted(command) and isinstance(around, int | float) and around > 0
    ):
        raise error(
            path, f"`around` in the step `{name}` must be a share such as 0.2, beside `from`, where values vary"
        )
    needed = {
        "fit": ["data", "vary"],
        "sweep": ["vary"],
        "bifurcate": ["vary"],
        "scenarios": ["scenarios"],
        "convert": ["to"],
    }
    for key in (key for key in needed.get(command, ()) if key not in given and not (key == "vary" and around)):
        raise error(path, f"the step `{name}` needs `{key}`")
    options = {key: value for key, value in given.items() if key not in _OF_EVERY_STEP}
    if isinstance(options.get("data"), str):
        options["data"] = path.parent / options["data"]
    shared, own = (_params(path, table.get("params", [])) for table in (study, given))
    return Step(name, command, path.parent / model, shared, own, after, around, str(given.get("about", "")), options)


def _params(path: Path, given: Any) -> list[Path | dict[str, Any]]:
    each = given if isinstance(given, list) else [given]
    if not all(isinstance(own, str | dict) for own in each):
        raise error(path, "`params` must be a file, a table of values, or a list of those")
    return [
        path.parent / own
        if isinstance(own, str)
        else {
            name: path.parent / value if isinstance(value, str) and name.startswith("#") else value
            for name, value in own.items()
        }
        for own in each
    ]

"""`epic rank`, in a pipe and in a terminal."""

import csv
import io
import json
import re

import numpy as np
import pytest
from click.testing import CliRunner

import epic
from epic.cli.main import main
from support import EXAMPLES, Terminal, posix_only

SIR = EXAMPLES / "sir.mdl"
USUAL = [SIR, "--vary", "beta=0.2:0.6", "--vary", "gamma=0.05:0.15", "--select", "R", "--step", 50, "--samples", 64]
COLUMNS = ["time", "variable", "parameter", "index", "low", "high"]


def invoke(*args):
    return CliRunner().invoke(main, ["rank", *map(str, [*USUAL, *args])], catch_exceptions=False)


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.fixture
def data(tmp_path):
    run = epic.load(SIR).run(step=10, stop=60)
    lines = (f"{time},{value}\n" for time, value in zip(run.time, run["I"], strict=True))
    (tmp_path / "data.csv").write_text("time,ill\n" + "".join(lines))
    return ["--data", tmp_path / "data.csv", "--observe", "I=ill", "--seed", 1]


@pytest.mark.parametrize("by", ["prcc", "sobol", "morris", "subspace"])
def test_columns(by):
    rows = table(invoke("--by", by, "--seed", 1).stdout)
    assert list(rows[0]) == COLUMNS + ["total"] * (by == "sobol")
    assert [row["index"] == "nan" for row in rows] == [True] * 2 + [False] * 8
    assert all(float(row["low"]) <= float(row["index"]) <= float(row["high"]) for row in rows[2:])


def test_a_drawn_seed_repeats_the_run_whatever_the_jobs():
    first = invoke()
    again = invoke("--seed", re.search(r"--seed (\d+)", first.stderr)[1], "--jobs", 1)
    assert (again.stdout, again.stderr) == (first.stdout, "")


def test_shares_say_what_they_mean():
    done = invoke("--shares", "init S,init R=995", "--seed", 1)
    assert "give way in proportion" in done.stderr
    assert [row["parameter"] for row in table(done.stdout)[:4]] == ["beta", "gamma", "init S", "init R"]
    refused = invoke("--shares", "init S,init R=995", "--by", "morris")
    assert (refused.exit_code, "E406" in refused.stderr) == (1, True)


def test_files(data, tmp_path):
    output, samples, plot = (tmp_path / name for name in ("rank.npz", "samples.csv", "rank.svg"))
    done = invoke(*data, "--by", "sobol", "-o", output, "--save-samples", samples, "--plot", plot)
    assert (done.exit_code, done.output) == (0, "")
    with np.load(output) as arrays:
        assert arrays["total_low"].shape == (5, 1, 2)
    closest = min(table(samples.read_text()), key=lambda row: float(row["distance"]))
    assert (float(closest["beta"]), float(closest["gamma"])) == pytest.approx((0.3, 0.1), abs=0.03)
    assert "distance from the data" in plot.read_text()


def test_json(data):
    found = json.loads(invoke(*data, "--json").stdout)
    assert list(found) == [*COLUMNS, "by", "seed", "samples"]
    assert (found["index"][0], len(found["samples"]["distance"])) == (None, 64)


@pytest.mark.parametrize("args", [["--observe", "I=ill"], ["--scatter", "beta,gamma"], ["--save-samples", "a.txt"]])
def test_misuse(args):
    assert invoke(*args).exit_code == 2


@posix_only
def test_terminal(data):
    terminal = Terminal("rank", *USUAL, *data)
    screen = terminal.read()
    assert terminal.process.wait() == 0
    assert "R: PRCC at time 200" in screen
    assert screen.index("beta") < screen.index("gamma") < screen.index("closest to the data")

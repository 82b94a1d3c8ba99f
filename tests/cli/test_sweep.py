"""`epic sweep`, in a pipe and in a terminal."""

import csv
import io
import json
import signal

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.optimize import brentq

from epic.cli.main import main
from support import EXAMPLES, Terminal, posix_only

SIR = str(EXAMPLES / "sir.mdl")


def invoke(*args):
    return CliRunner().invoke(main, ["sweep", *map(str, args)], catch_exceptions=False)


def table(*args):
    return list(csv.DictReader(io.StringIO(invoke(*args).stdout)))


def test_final_sizes_on_a_grid():
    rows = table(SIR, "--vary", "beta=0.3,0.5", "--vary", "gamma=0.1:0.2:3", "--final", "--select", "S", "--stop", 900)
    assert [tuple(row) for row in rows] == [("beta", "gamma", "time", "S")] * 6
    assert [(row["beta"], row["gamma"]) for row in rows[:4]] == [
        ("0.3", "0.1"),
        ("0.3", "0.15"),
        ("0.3", "0.2"),
        ("0.5", "0.1"),
    ]
    for row in rows:
        r0 = float(row["beta"]) / float(row["gamma"])
        assert float(row["S"]) == pytest.approx(brentq(lambda s, r0=r0: s - 995 * np.exp(r0 * (s / 1000 - 1)), 0, 994))


def test_a_name_alone_goes_from_zero_to_twice_its_value():
    rows = table(SIR, "--vary", "beta", "--set", "beta=0.4", "--step", 100)
    assert [(row["beta"], row["time"]) for row in rows] == [
        (b, t) for b in ("0", "0.2", "0.4", "0.6", "0.8") for t in ("0", "100", "200")
    ]


def test_runs_are_summed_up_for_each_value():
    options = ["--method", "gillespie", "--runs", 2000, "--seed", 1, "--final", "--select", "I", "--stop", 10]
    found = json.loads(
        invoke(SIR, "--vary", "gamma=0.05,0.1", "--set", "beta=0", "--summary", "--json", *options).stdout
    )
    assert found["gamma"] == [0.05, 0.1]
    assert found["mean"] == pytest.approx(5 * np.exp([-0.5, -1]), abs=0.1)


def test_failures_are_named_and_only_all_of_them_are_an_error(tmp_path):
    (path := tmp_path / "root.mdl").write_text(
        "METHOD Euler\nDT = 0.125\nd/dt(x) = SQRT(a)\ninit x = 0\na = 1\nSTOPTIME = 1"
    )
    some, every = (invoke(path, "--vary", values, "--final") for values in ("a=-1,4", "a=-1,-4"))
    assert (some.exit_code, some.stdout) == (0, "a,time,x\n-1,1,nan\n4,1,2\n")
    assert "in the run with a = -1" in some.stderr
    assert (every.exit_code, every.stdout) == (1, "")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--vary", "beta"], "0.45"),
        (["--vary", "beta=0.1:1:300"], "100 of 300 curves"),
        (["--vary", "beta=0.01:10:20:log", "--final"], "R at time 200"),
        (["--vary", "beta=0.1:1:20", "--vary", "gamma=0.1:1:20", "--final"], "gamma"),
        (["--vary", "beta~uniform(0.2,0.3)"], "middle 95% of 1,000 runs"),
        (["--vary", "beta", "--method", "gillespie", "--runs", 20, "--final"], "20 runs each"),
    ],
)
def test_plots(options, words, tmp_path):
    assert invoke(SIR, *options, "--plot", tmp_path / "sweep.svg", "-o", tmp_path / "sweep.npz").exit_code == 0
    assert words in (tmp_path / "sweep.svg").read_text()


@posix_only
@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--vary", "beta"], "cases over time"),
        (["--vary", "beta", "--final"], "Against beta"),
        (["--vary", "beta~uniform(0.2,0.3)"], "median of 1,000 runs"),
    ],
)
def test_in_a_terminal(options, words):
    terminal = Terminal("sweep", SIR, *options)
    assert words in terminal.read()
    assert terminal.process.wait() == 0


@posix_only
def test_a_long_sweep_shows_the_time_left_and_can_be_interrupted():
    terminal = Terminal("sweep", SIR, "--vary", "beta=0.2:1:100000", "--final", "--method", "rk4", "--dt", "1e-4")
    assert "solving" in terminal.read(until=b"%")
    terminal.process.send_signal(signal.SIGINT)
    assert "interrupted" in terminal.read()
    assert terminal.process.wait() == 130

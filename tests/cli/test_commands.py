import csv
import io
import json
import signal
import subprocess

import numpy as np
import openpyxl
import pytest
from click.testing import CliRunner
from scipy.io import loadmat

import epic
from epic.cli.main import main
from support import EPIC, EXAMPLES, Terminal, posix_only

SIRS = str(EXAMPLES / "sirs.mdl")
GRID = "d/dt(x[1..2, 1..3]) = i / 3 + j\ninit x[1..2, 1..3] = 0\nβ' = 1\ninit β = 0\nSTOPTIME = 2\nDTOUT = 1"
ENDLESS = "x' = COS(TIME)\ninit x = 0\nMETHOD RK4\nDT = 1e-9\nDTOUT = 1\nSTOPTIME = 50"


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grid.mdl").write_text(GRID, encoding="utf-8")
    return tmp_path


def invoke(*args):
    return CliRunner().invoke(main, args, catch_exceptions=False)


def delimited(text, delimiter=","):
    header, *rows = csv.reader(io.StringIO(text), delimiter=delimiter)
    return dict(zip(header, np.array(rows, float).T.tolist(), strict=True))


def test_a_pipe_gets_csv_that_reads_back_exactly():
    done = invoke("run", SIRS, "--step", "10", "--set", "beta=61/2", "--set", "init I=5")
    result = epic.load(SIRS).run({"beta": 30.5, "init I": 5}, step=10)
    assert (done.exit_code, done.stderr) == (0, "")
    assert delimited(done.stdout) == {name: result[name].tolist() for name in ("time", "S", "I", "R")}


def from_xlsx(path):
    return {name: list(values) for name, *values in zip(*openpyxl.load_workbook(path).active.values, strict=True)}


@pytest.mark.parametrize(
    ("suffix", "read"),
    [
        (".csv", lambda path: delimited(path.read_text(encoding="utf-8"))),
        (".tsv", lambda path: delimited(path.read_text(encoding="utf-8"), "\t")),
        (".json", lambda path: json.loads(path.read_text())),
        (".xlsx", from_xlsx),
    ],
)
def test_table_formats(here, suffix, read):
    done = invoke("run", "grid.mdl", "-o", f"out{suffix}")
    table = read(here / f"out{suffix}")
    assert (done.exit_code, done.stdout, len(table)) == (0, "", 8)
    assert (table["time"], table["x[2,3]"]) == ([0, 1, 2], pytest.approx([0, 11 / 3, 22 / 3]))


def test_array_formats_keep_the_axes(here):
    expected = np.arange(3.0)[:, None, None] * (np.array([[1], [2]]) / 3 + [1, 2, 3])
    invoke("run", "grid.mdl", "-o", "out.npz")
    invoke("run", "grid.mdl", "-o", "out.mat")
    with np.load("out.npz") as arrays:
        np.testing.assert_allclose(arrays["x"], expected)
        assert list(arrays) == ["time", "x", "β"]
    np.testing.assert_allclose(loadmat("out.mat")["x"], expected)
    np.testing.assert_allclose(loadmat("out.mat")["beta"], [[0], [1], [2]])


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")])
def test_plot_formats(here, name, start):
    assert invoke("run", "grid.mdl", "--plot", name).exit_code == 0
    assert (here / name).read_bytes().startswith(start)


def test_an_output_file_survives_a_failed_run_and_a_failed_write(here):
    (here / "bad.mdl").write_text("x' = x^2\ninit x = 1\nSTOPTIME = 5")
    (here / "wide.mdl").write_text("d/dt(x[1..20000]) = 0\ninit x[1..20000] = 0\nSTOPTIME = 0")
    (here / "out.xlsx").write_text("precious")
    assert [invoke("run", model, "-o", "out.xlsx").exit_code for model in ("bad.mdl", "wide.mdl")] == [1, 1]
    assert (here / "out.xlsx").read_text() == "precious"
    assert len(list(here.iterdir())) == 4


@pytest.mark.parametrize(
    ("args", "status", "words"),
    [
        (["run", SIRS, "--set", "bta=1"], 1, "Did you mean `beta`?"),
        (["run", SIRS, "--set", "beta=fast"], 1, "must be a number"),
        (["run", "grd.mdl"], 1, "Did you mean `grid.mdl`?"),
        (["run", "."], 1, "E100"),
        (["run", SIRS, "-o", "no/such.csv"], 1, "no folder"),
        (["run", SIRS, "--set", "beta"], 2, "NAME=VALUE"),
        (["run", SIRS, "-o", "out.doc"], 2, ".csv"),
        (["run", SIRS, "--method", "rk5"], 2, "rk4"),
        (["run"], 2, "MODEL"),
    ],
)
def test_exit_status(here, args, status, words):
    done = invoke(*args)
    assert (done.exit_code, done.stdout) == (status, "")
    assert words in done.stderr


def test_debug_lets_the_error_through():
    with pytest.raises(epic.InputError):
        invoke("run", SIRS, "--set", "bta=1", "--debug")


def test_warnings_go_to_standard_error_once(here):
    (here / "m.mdl").write_text("beta = 1\nx' = BETA\ninit x = 0\nSTOPTIME = 1")
    for name in ("run", "check"):
        done = invoke(name, "m.mdl")
        assert (done.exit_code, done.stderr.count("W201"), "W201" in done.stdout) == (0, 1, False)


def test_check_says_what_a_model_holds():
    done = invoke("check", str(EXAMPLES / "flu.R"))
    assert done.exit_code == 0
    assert "no value yet  people[?], contacts[?]" in done.stdout
    report = json.loads(
        invoke("check", str(EXAMPLES / "flu.R"), "--params", str(EXAMPLES / "flu.json"), "--json").stdout
    )
    assert (report["states"], report["missing"]) == ({"S": [3], "I": [3], "R": [3]}, [])


def test_check_gives_errors_as_json(here):
    (here / "m.mdl").write_text("x' = k\ninit x = 0")
    done = invoke("check", "m.mdl", "--json")
    (error,) = json.loads(done.stdout)["errors"]
    assert (done.exit_code, error["code"], error["line"], error["column"]) == (1, "E201", 1, 6)


def test_a_closed_pipe_is_no_error():
    with subprocess.Popen(
        [*EPIC, "run", SIRS, "--step", "0.001"], stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


@posix_only
def test_a_terminal_gets_a_short_table_and_a_chart():
    terminal = Terminal("run", SIRS)
    screen = terminal.read()
    assert terminal.process.wait() == 0
    assert all(part in screen for part in ("9,999,999", "┌──", "11 of 2,001 rows"))


@posix_only
@pytest.mark.parametrize("method", ["rk4", "auto", "stiff", "lsoda"])
def test_a_long_run_shows_a_bar_and_stops_at_ctrl_c(here, method):
    (here / "m.mdl").write_text(ENDLESS + "\nDTMAX = 1e-9")
    terminal = Terminal("run", "m.mdl", "--method", method, "--max-steps", "1000000000000", "-o", "out.csv")
    assert "solving" in terminal.read(until=b"solving")
    terminal.process.send_signal(signal.SIGINT)
    assert "interrupted" in terminal.read()
    assert terminal.process.wait() == 130
    assert not (here / "out.csv").exists()

"""What `epic check` says of flows, and what `epic run` says of stochastic runs."""

import json
import re

import pytest
from click.testing import CliRunner

from epic.cli.main import main
from support import EXAMPLES

SIR, MEASLES = str(EXAMPLES / "sir.mdl"), str(EXAMPLES / "composed/measles.mdl")


def invoke(*args):
    done = CliRunner().invoke(main, list(map(str, args)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done


def test_check_reports_flows_and_strata_as_json():
    report = json.loads(invoke("check", MEASLES, "--json").stdout)
    assert report["strata"]["age"] == ["0-4", "5-14", "15-64", "65+"]
    assert (report["compartments"]["S"], report["infected"]) == (["age", "town"], ["E", "I"])
    assert {flow["name"]: flow["copies"] for flow in report["flows"]}["ageing"] == 4 * 3 * 3


def test_check_draws_the_flows_of_equations(tmp_path):
    invoke("check", EXAMPLES / "sirs.R", "--plot", tmp_path / "diagram.svg")
    assert "<!-- delta * R -->" in (tmp_path / "diagram.svg").read_text()


def test_check_says_where_the_pairing_is_ambiguous(tmp_path):
    (path := tmp_path / "m.txt").write_text("I' = -g*I\nR' = p*g*I\ninit I = 5 init R = 0 g = 1 p = 0.5")
    done = invoke("check", path)
    assert "I -> R @ p * g * I" in done.stdout
    assert "Line 2: the pairing is ambiguous" in done.stdout
    assert done.stderr == ""


def test_a_large_model_is_searched_on_request(tmp_path):
    (path := tmp_path / "m.txt").write_text("d/dt(x[1..2500]) = -k * x[i] k = 2\ninit x[1..2500] = 1")
    assert "pass --flows" in invoke("check", path).stdout
    assert "(2,500 like it)" in invoke("check", path, "--flows").stdout


@pytest.mark.parametrize("method", ["gillespie", "tau"])
def test_the_reported_seed_repeats_the_runs(method):
    first = invoke("run", SIR, "--method", method, "--runs", 3)
    seed = re.search(r"--seed (\d+)", first.stderr)[1]
    assert invoke("run", SIR, "--method", method, "--runs", 3, "--seed", seed, "--jobs", 1).stdout == first.stdout


def test_a_summary_comes_with_the_chance_of_extinction(tmp_path):
    options = ["--method", "gillespie", "--runs", 400, "--seed", 1, "--set", "init I=1", "--stop", 50, "--summary"]
    done = invoke("run", SIR, *options, "--json", "--plot", tmp_path / "runs.svg")
    chance = json.loads(done.stdout)["extinction"]["chance"]
    assert chance == pytest.approx(1 / 3, abs=0.07)
    assert f"Chance of extinction by time 50: {chance:.1%}" in done.stderr
    assert f"{chance:.1%} extinct" in (tmp_path / "runs.svg").read_text()

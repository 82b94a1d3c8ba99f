"""`epic fit`, from the command line to `--params`."""

import json

import pytest
from click.testing import CliRunner

from epic.cli.main import main
from support import EXAMPLES

SCHOOL = [
    EXAMPLES / "school.mdl",
    EXAMPLES / "school.csv",
    "--vary",
    "beta",
    "--vary",
    "gamma",
    "--observe",
    "I=in_bed",
]


def invoke(*args):
    return CliRunner().invoke(main, list(map(str, args)), catch_exceptions=False)


def test_the_json_feeds_another_command(tmp_path):
    (path := tmp_path / "fit.json").write_text(invoke("fit", *SCHOOL, "--loss", "poisson", "--json").stdout)
    found = json.loads(path.read_text())
    assert found["parameters"] == pytest.approx({"beta": 1.689435, "gamma": 0.476116}, rel=1e-5)  # by SciPy alone
    r0 = json.loads(invoke("r0", EXAMPLES / "school.mdl", "--params", path, "--json").stdout)["r0"]
    assert r0 == pytest.approx(1.689435 / 0.476116, rel=1e-5)


def test_a_forecast_with_its_files(tmp_path):
    files = {"--plot": tmp_path / "fit.svg", "--curves": tmp_path / "curves.csv", "--draws": tmp_path / "draws.csv"}
    done = invoke("fit", *SCHOOL, "--until", 9, "--stop", 14, "--posterior", 200, "--seed", 1, *sum(files.items(), ()))
    assert "over 9 observations" in done.stdout
    assert "end of the fitted data" in files["--plot"].read_text()
    time, _, fitted, low, high = files["--curves"].read_text().split()[-1].split(",")
    assert (time, float(low) < float(fitted) < float(high)) == ("14", True)
    assert len(files["--draws"].read_text().split()) == 1 + 32 * 150

"""The pertussis example, against the study's figures and an independent SciPy solution of all its 179 states."""

import csv
import shutil
import tomllib

import numpy as np
import pytest
from scipy.linalg import expm

import epic
from support import EXAMPLES, ROOT

FOLDER = EXAMPLES / "pertussis"
FULL = ROOT.parent / "shared" / "pertussis"
PUBLISHED = tomllib.loads((FOLDER / "published.toml").read_text("utf-8"))
WEIGHTS = [name for name in PUBLISHED if name.startswith(("S_", "R_"))]
ROUNDING = 4e-3  # what rates of three digits can do to a year's cases

SCENARIOS = {
    "": {},
    **{f"_fail_{chance}": {"p_fail": chance} for chance in (0.1, 0.2, 0.3, 0.4)},
    "_no_vaccine": {"new_coverage": 0, "new_coverage_from": 1974},
    "_cover_0.8_from_2006": {"new_coverage": 0.8, "new_coverage_from": 2006},
}

needs_full_tables = pytest.mark.skipif(not FULL.is_dir(), reason="needs the study's tables at full precision")


def columns(path):
    rows = list(csv.DictReader(path.read_text("utf-8").splitlines()))
    return {name: np.array([row[name] for row in rows], str if name == "name" else float) for name in rows[0]}


def people(result):
    """By time and age."""
    return sum(result[name].reshape(len(result.time), 3, -1).sum(2) for name in ("S", "Ip", "Is", "R", "V"))


def cases_in(year, result):
    return result["cases"][year - 1973]


@pytest.fixture(scope="module")
def model():
    return epic.load(FOLDER / "pertussis.mdl")


@pytest.fixture(scope="module")
def default(model):
    return model.run()


def test_it_is_under_120_lines():
    assert len((FOLDER / "pertussis.mdl").read_text("utf-8").splitlines()) < 120


def test_the_rows_are_the_ends_of_the_reported_years(default):
    reported = columns(FOLDER / "reported.csv")
    assert list(reported) == ["day", "year", "cases"]
    assert list(reported["year"]) == list(range(1974, 2017))
    assert list(default.time) == [0, *reported["day"]] == list(range(0, 15696, 365))
    assert reported["cases"][:21].mean() == pytest.approx(13745, abs=0.5)
    assert default.warnings == ()


def test_the_start(default):
    assert default["S"][0] == pytest.approx([764695.936, 11226146.226, 27321283.215], abs=1e-3)


@pytest.mark.parametrize("name", WEIGHTS)
def test_a_weight_moves_people_within_its_age_class(model, default, name):
    result = model.run(dict.fromkeys(WEIGHTS, 1) | {name: 3}, stop=365)
    age = name.split("_")[1]
    state = f"S[{age}]" if name.startswith("S") else f"R[{age},0,{name[-1]}]"
    assert result[state][0] == pytest.approx({"a1": 866703 / 4, "a2": 15685693 / 7, "a3": 37837299 / 7}[age] * 3)
    assert people(result)[0] == pytest.approx(people(default)[0])


def test_only_births_deaths_and_ageing_change_the_age_classes(model):
    found, rates = people(model.run(PUBLISHED | {"p_fail": 0.3})), columns(FOLDER / "rates.csv")
    ageing = np.array([[-1 / 330, 0, 0], [1 / 330, -1 / 6235, 0], [0, 1 / 6235, 0]])
    for k in range(43):
        change = ageing - np.diag([rates[f"death_a{age}"][k] for age in (1, 2, 3)])
        change[0] += rates["birth"][k]
        assert found[k + 1] == pytest.approx(expm(365 * change) @ found[k], rel=1e-7)


def test_the_cases_follow_the_curve_that_the_study_plots(default):
    plotted = {1974: 16047, 1975: 11133, 1976: 10492, 1977: 11432, 1985: 17333, 1994: 8658}
    assert {year: cases_in(year, default) for year in plotted} == pytest.approx(plotted, rel=ROUNDING)


@pytest.mark.parametrize(("p_fail", "cases"), [(0, 254.07), (0.1, 619.93), (0.2, 1311.08)])
def test_failing_doses_in_the_published_fit(model, p_fail, cases):
    assert cases_in(2000, model.run(PUBLISHED | {"p_fail": p_fail})) == pytest.approx(cases, rel=ROUNDING)


def test_boosters_bring_in_the_other_doses(model):
    result = model.run(PUBLISHED | {"p_fail": 0.3, "Omega": 0.001})
    assert result["V"].shape == (44, 3, 6, 4)
    assert cases_in(2000, result) == pytest.approx(1020.53, rel=ROUNDING)


@pytest.mark.parametrize("dt", [None, 0.25])
def test_leaps_count_whole_people(model, default, dt):
    with pytest.warns(epic.EpicWarning, match="rounded"):
        result = model.run(PUBLISHED, method="tau", dt=dt, seed=1, stop=730)
    assert (result["R"] == result["R"].round()).all()
    assert people(result) == pytest.approx(people(default)[:3], rel=5e-3)
    assert 4000 < cases_in(1974, result) < 15000  # the mean is 9,000, and the sd 1,500


@needs_full_tables
def test_every_scenario_with_the_rates_at_full_precision(tmp_path):
    shutil.copy(FOLDER / "pertussis.mdl", tmp_path)
    shutil.copy(FULL / "rates.csv", tmp_path)
    model, calibrated = epic.load(tmp_path / "pertussis.mdl"), columns(FULL / "calibrated.csv")
    fits = {
        "tutorial_ode": {},
        "tutorial_stochastic": dict(zip(calibrated["name"].tolist(), calibrated["tutorial_stochastic"], strict=True)),
        "published_ode": PUBLISHED,
    }
    runs = {fit + scenario: fits[fit] | SCENARIOS[scenario] for fit in fits for scenario in SCENARIOS}
    expected = columns(FULL / "expected_cases.csv")
    assert list(expected.pop("reported")) == list(columns(FOLDER / "reported.csv")["cases"])
    del expected["year"]
    for name, cases in expected.items():
        np.testing.assert_allclose(model.run(runs[name])["cases"][1:], cases, rtol=1e-4, atol=0.01, err_msg=name)

"""Leaps, against closed forms and against exact runs."""

import numpy as np
import pytest
from scipy import stats

import epic
from master_equation import fit
from support import EXAMPLES


def test_a_fixed_leap_is_a_poisson_count_at_the_rate_of_its_start():
    model = epic.loads("init X = 1000\nX -> 2 X @ 0.5 * X")
    result = model.run(method="tau", dt=0.5, times=[0, 0.5], runs=20_000, seed=1)
    assert result.statistics.steps == 20_000
    assert fit(result["X"][:, 1] - 1000, np.arange(500), stats.poisson.pmf(np.arange(500), 250)) > 1e-3


def test_fixed_leaps_have_the_mean_of_eulers_method():
    result = epic.loads("init X = 100000\nX -> @ X").run(method="tau", dt=0.25, times=[0, 2], runs=2000, seed=1)
    assert result["X"][:, 1].mean() == pytest.approx(1e5 * 0.75**8, abs=10)


def test_leaps_that_are_far_too_long_make_and_lose_nobody():
    text = "init A = 500\ninit B = 300\nA -> B @ 3 * A\nA -> C @ 9 * A\nB + C -> 2 A @ B * C\nB -> C @ 2 * B"
    with pytest.warns(epic.EpicWarning, match="W501"):
        result = epic.loads(text).run(method="tau", dt=1, stop=30, step=0.5, runs=200, seed=1)
    counts = np.array([result[name] for name in "ABC"])
    assert counts.min() == 0
    assert (counts == counts.round()).all()
    assert (counts.sum(0) == 800).all()


def test_flows_that_compete_for_too_few_share_them_fairly():
    with pytest.warns(epic.EpicWarning, match="W501"):
        result = epic.loads("init A = 1000\nA -> B @ A\nA -> C @ 3 * A").run(
            method="tau", dt=1, times=[0, 1], runs=2000, seed=1
        )
    assert result["B"][:, 1].mean() == pytest.approx(250, abs=1.5)


@pytest.mark.parametrize("rate", ["1e5", "1e5 * (1 + SIN(5 * TIME))"])
def test_adaptive_leaps_keep_the_law_of_immigration_and_death(rate):
    result = epic.loads(f"-> X @ {rate}\nX -> @ X").run(method="tau", times=[0, 6], runs=3000, seed=1)
    mean = 1e5 * (1 - np.exp(-6) + ("SIN" in rate) * (np.sin(30) - 5 * np.cos(30) + 5 * np.exp(-6)) / 26)
    assert result["X"][:, 1].mean() == pytest.approx(mean, rel=5e-4)
    assert result["X"][:, 1].var() == pytest.approx(mean, rel=0.1)
    assert result.statistics.steps / 3000 < 3000  # of over a million events


def test_an_epidemic_from_few_cases_is_as_in_exact_runs():
    model, params = epic.load(EXAMPLES / "sir.mdl"), {"init S": 29_998, "init I": 2}
    exact, leaped = (
        model.run(params, method=method, times=[0, 40, 60, 100], runs=1500, seed=seed)
        for seed, method in enumerate(("gillespie", "tau"))
    )
    assert leaped.statistics.steps < exact.statistics.steps / 8
    for row in (1, 2, 3):
        assert stats.ks_2samp(exact["I"][:, row], leaped["I"][:, row]).pvalue > 1e-3
    assert leaped.extinction().chance == pytest.approx(1 / 9, abs=0.025)


def test_a_billion_people_follow_the_differential_equations():
    model, params = epic.load(EXAMPLES / "seir.mdl"), {"init S": 1e9, "init I": 1e6}
    leaped, smooth = model.run(params, method="tau", seed=1), model.run(params)
    assert np.abs(leaped["I"] - smooth["I"]).max() < 0.003 * smooth["I"].max()
    assert leaped.statistics.steps < 10_000


@pytest.mark.parametrize("options", [{}, {"dt": 0.01}])
@pytest.mark.parametrize("beta", ["0.5", "0.5 * (1 + COS(TIME))"])
def test_an_extinct_run_ends_at_once(beta, options):
    model = epic.loads(f"init S = 1000\ninit I = 3\nS -> I @ {beta} * S * I / 1000\nI -> R @ 2 * I")
    result = model.run(method="tau", times=[0, 1e6], seed=1, **options)
    assert result["I"][-1] == 0
    assert result.statistics.steps < 2000


@pytest.mark.parametrize("options", [{}, {"dt": 0.3}])
def test_a_run_that_waits_for_an_import_is_not_over(options):
    text = "init I = 0\n-> I @ IF TIME > 50 THEN 100 ELSE 0\ninit J = 0\nJ -> K @ J\nat 70: J = 1000"
    result = epic.loads(text).run(method="tau", times=[0, 50, 100], seed=1, **options)
    assert result["I"][1] == 0
    assert result["I"][2] == pytest.approx(5000, rel=0.06)
    assert result["K"][2] == 1000

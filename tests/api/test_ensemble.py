"""`Model.ensemble` and `Model.sweep`, against closed forms."""

import numpy as np
import pytest
from scipy import stats

import epic
from epic.runtime.ensemble import result, spread
from support import EXAMPLES, refusal

DECAY = "d/dt(x) = -k * x\ninit x = a\nk = 1\na = 2\nSTOPTIME = 2\nDTOUT = 0.5"
GROUPS = "strata g = one, two\nstratify x by g\nk[g] = [1, 2]\nx -> @ k * x\ninit x = 1\nSTOPTIME = 1"
RATES = np.linspace(0.1, 3, 13)


def test_the_axes_are_member_and_time():
    many = epic.loads(DECAY).ensemble({"k": RATES, "a": 3}, times=[0, 1, 2])
    np.testing.assert_allclose(many["x"], 3 * np.exp(-np.outer(RATES, [0, 1, 2])), rtol=1e-7)
    assert (len(many), many.columns, many.warnings) == (13, ("k", "time", "x"), ())
    assert list(many.rows())[4] == [RATES[1], 1, many["x"][1, 1]]
    np.testing.assert_array_equal(many.parameters["k"], RATES)


@pytest.mark.parametrize(
    ("members", "params", "rates"),
    [
        ({"k": [3, 4]}, {}, [[3, 3], [4, 4]]),
        ({"k": [[3, 4], [5, 6]]}, {}, [[3, 4], [5, 6]]),
        ({"k[two]": [3, 4]}, {}, [[1, 3], [1, 4]]),
        ({"k[one]": [3, 4], "k": [5, 6]}, {}, [[3, 5], [4, 6]]),
        ({"k": [5, 6]}, {"k[one]": 0.5}, [[0.5, 5], [0.5, 6]]),
    ],
)
def test_arrays_and_their_elements_can_vary(members, params, rates):
    model = epic.loads(GROUPS)
    np.testing.assert_allclose(
        model.ensemble(members, params, final=True)["x"][:, 0], np.exp(-np.array(rates)), rtol=1e-7
    )
    np.testing.assert_allclose(model.run()["x"][-1], np.exp([-1, -2]), rtol=1e-7)


def test_a_matrix_has_its_first_index_outermost():
    text = "deriv(x[]) <- m[i, 2]\ninitial(x[]) <- 0\nm[, ] <- user()\ndim(m) <- c(2, 3)\ndim(x) <- 2"
    matrices = np.arange(18.0).reshape(3, 2, 3)
    many = epic.loads(text).ensemble({"m": matrices}, times=[0, 1])
    np.testing.assert_allclose(many["x"][:, 1], matrices[:, :, 1])
    assert dict(zip(many.columns, next(many.rows()), strict=True))["m[2,1]"] == matrices[0, 1, 0]


@pytest.mark.parametrize(
    "options", [{}, {"method": "stiff"}, {"method": "rk4", "dt": 0.005}, {"method": "lsoda"}], ids=str
)
def test_derivatives(options):
    many = epic.loads(DECAY).ensemble({"k": RATES}, wrt="k,a", **options)
    decay = np.exp(-np.outer(RATES, many.time))
    np.testing.assert_allclose(many["x", "k"], -2 * many.time * decay, rtol=1e-6)
    np.testing.assert_allclose(many["x", "a"], decay, rtol=1e-6)
    assert many.columns == ("k", "time", "x", "d(x)/d(k)", "d(x)/d(a)")


def test_the_derivative_by_the_day_of_a_switch():
    model = epic.loads("d/dt(x) = IF TIME < day THEN x ELSE 0\ninit x = 1\nday = 1\nSTOPTIME = 4")
    np.testing.assert_allclose(
        model.ensemble({"day": RATES}, wrt="day", final=True)["x", "day"][:, 0], np.exp(RATES), rtol=1e-6
    )


@pytest.mark.parametrize(
    "options", [{}, {"method": "stiff"}, {"method": "rk4", "dt": 0.01}, {"method": "lsoda"}], ids=str
)
def test_a_member_that_fails_is_reported_and_the_others_go_on(options):
    model = epic.loads("d/dt(x) = SQRT(a - TIME)\ninit x = 0\na = 5\nSTOPTIME = 2")
    values = np.array([3, 1, 4, 5, -1, 6, 7])
    with pytest.warns(epic.EpicWarning) as caught:
        many = model.ensemble({"a": values}, final=True, **options)
    assert [(own.member, own.parameters) for own in many.failures] == [(1, {"a": 1}), (4, {"a": -1})]
    assert (many.failures[1].reason.code, many.failures[1].reason.line) == ("E501", 1)
    assert "with a = -1, at time 0" in str(caught[1].message)
    assert "2 of 7 runs failed" in str(caught[2].message)
    with np.errstate(invalid="ignore"):
        exact = 2 / 3 * (values**1.5 - (values - 2.0) ** 1.5)
    np.testing.assert_allclose(many["x"][:, 0], exact, rtol=1e-6)
    assert many.summary().arrays()["mean"] == pytest.approx([np.nanmean(exact)])


def test_a_run_that_fails_leaves_the_other_runs():
    model = epic.loads("update(x) <- sqrt(runif(-1, 3))\ninitial(x) <- 0")
    with pytest.warns(epic.EpicWarning, match="W506"):
        runs = model.run(stop=1, runs=400, seed=1)
    assert [own.run for own in runs.failures] == np.flatnonzero(np.isnan(runs["x"][:, 1])).tolist()
    assert 70 < len(runs.failures) < 130


def test_a_step_that_is_too_coarse_for_one_member_is_noticed():
    with pytest.warns(epic.EpicWarning, match=r"k = 25, the step of 0.1 is too coarse"):
        epic.loads(DECAY).ensemble({"k": [0.1, 0.2, 25, 0.3, 0.4]}, method="rk4", dt=0.1)


def test_the_final_incidence_is_that_of_the_last_row():
    model = epic.load(EXAMPLES / "sir.mdl")
    whole, final = (model.ensemble({"beta": [0.2, 0.3]}, stop=30, final=final) for final in (False, True))
    np.testing.assert_allclose(final["cases"][:, 0], whole["cases"][:, -1], rtol=1e-6)


def test_stochastic_members_are_independent_even_if_equal():
    model = epic.loads("-> x @ k\nk = 1\nSTOPTIME = 1")
    counts = model.ensemble({"k": np.repeat([20, 20.001], 2000)}, method="gillespie", seed=1, final=True)["x"].reshape(
        2, -1
    )
    np.testing.assert_allclose(np.cov(counts), 20 * np.eye(2), atol=2)


@pytest.mark.parametrize(
    ("members", "code", "words"),
    [
        ({"k": [1, 2], "a": [1, 2, 3]}, "E404", "`a` has 3"),
        ({"k": []}, "E404", "no values"),
        ({"k": ["a"]}, "E404", "must be numbers"),
        ({"k": [1, np.nan]}, "E403", "must be a number"),
        ({"k": [[1, 2], [3, 4]]}, "E404", "one number"),
        ({"kk": [1]}, "E401", "no parameter `kk`"),
        ({"STOPTIME": [1, 2]}, "E406", "decides the times"),
        ({"init x": [1], "initial(x)": [2]}, "E406", "the same value"),
    ],
)
def test_refusals(members, code, words):
    found = refusal(lambda: epic.loads(DECAY).ensemble(members))
    assert (found.code, words in found.message) == (code, True)


def test_a_size_cannot_vary():
    model = epic.loads("deriv(x[]) <- 1\ninitial(x[]) <- 0\ndim(x) <- n\nn <- user(2)")
    assert "size of an array" in refusal(lambda: model.ensemble({"n": [2, 3]}, stop=1)).message


@pytest.mark.parametrize(
    ("vary", "values"),
    [
        ("a", [0, 1, 2, 3, 4]),
        ("a=0.1:0.5", [0.1, 0.2, 0.3, 0.4, 0.5]),
        ("a=0:48:3", [0, 24, 48]),
        ("a=0.01:10:4:log", [0.01, 0.1, 1, 10]),
        ("a = 3, 1/4", [3, 0.25]),
        ({"a": range(3)}, [0, 1, 2]),
        ("init x", [0, 1, 2, 3, 4]),
    ],
)
def test_the_values_of_a_sweep(vary, values):
    assert epic.loads(DECAY).sweep(vary)["x"][:, 0].tolist() == values


@pytest.mark.parametrize(
    "vary", ["a=1:2:0.1", "a=1:1", "a=0:1:3:log", "a=x", "a~norm(0,1)", "a~normal(0,-1)", "=1", ["a", "a"]]
)
def test_a_wrong_sweep(vary):
    assert refusal(lambda: epic.loads(DECAY).sweep(vary)).code == "E406"


def test_a_grid_with_samples_is_summed_up_point_by_point():
    many = epic.loads(DECAY).sweep(["k=0,1", "a~lognormal(0,0.5)"], samples=4000, seed=1, final=True)
    table = many.summary().arrays()
    assert table["k"].tolist() == [0, 1]
    law = stats.lognorm(0.5)
    for name, figure in (("mean", law.mean()), ("sd", law.std()), ("median", 1), ("q975", law.ppf(0.975))):
        np.testing.assert_allclose(table[name], figure * np.exp([0, -2]), rtol=0.01)


@pytest.mark.parametrize("vary", ["k=0:3:20001", ["k=1,2,3", "a~uniform(1,2)"]])
def test_streaming_gives_the_same_table_and_summary(vary, monkeypatch, tmp_path):
    model, options = epic.loads(DECAY), {"samples": 5000, "seed": 1} if isinstance(vary, list) else {}
    held = model.sweep(vary, **options)
    monkeypatch.setattr(result, "_BYTES_KEPT_ANYWAY", 0)
    streamed = model.sweep(vary, stream=True, jobs=2, **options)
    assert list(streamed.rows()) == list(held.rows())
    assert list(streamed.summary().rows()) == list(held.summary().rows())
    assert streamed.streams


@pytest.mark.parametrize("order", ["sorted", "shuffled"])
def test_a_summary_that_does_not_fit_keeps_to_its_stated_error(order, monkeypatch):
    monkeypatch.setattr(spread, "_BUFFER_BYTES", 40_000)
    values = np.sort(np.random.default_rng(1).lognormal(size=(100_003, 2)), axis=0)
    gathered = spread.Spread(2, len(values))
    for chunk in np.array_split(values if order == "sorted" else np.random.default_rng(2).permutation(values), 37):
        gathered.add(chunk)
    mean, sd, *quantiles = gathered.figures()
    np.testing.assert_allclose([mean, sd], [values.mean(0), values.std(0, ddof=1)], rtol=1e-12)
    for share, found in zip(spread.QUANTILES, quantiles, strict=True):
        assert (
            abs((values < found).sum(axis=0) - share * len(values)).max() <= gathered.rank_error < 0.012 * len(values)
        )


def test_progress_rises_to_the_end():
    shares = []
    epic.loads(DECAY).ensemble({"k": np.linspace(0, 3, 40_000)}, final=True, jobs=2, progress=shares.append)
    assert (shares == sorted(shares), shares[-1]) == (True, 1)


def test_the_order_of_the_names_does_not_change_a_stochastic_member():
    model, options = epic.load(EXAMPLES / "sir.mdl"), {"method": "gillespie", "seed": 1}
    first, second = (
        model.sweep(vary, **options)["R"] for vary in (["beta=0.3", "gamma=0.1"], ["gamma=0.1", "beta=0.3"])
    )
    np.testing.assert_array_equal(first, second)


def test_each_point_of_a_sweep_has_its_own_chance_of_extinction():
    many = epic.load(EXAMPLES / "sir.mdl").sweep(
        "beta=0.2,0.5", {"init I": 1}, method="gillespie", runs=3000, seed=1, stop=30, final=True, select="I"
    )
    np.testing.assert_allclose(
        many.summary().arrays()["extinct"], [0.1 * (np.e**3 - 1) / (0.2 * np.e**3 - 0.1), 0.2], atol=0.025
    )


def test_a_varied_value_that_an_event_changes_has_both_columns():
    many = epic.loads(DECAY + "\nat 1: k = k / 2").sweep("k=4,6", select="k", final=True)
    assert (many.columns, list(many.rows())) == (("k", "time", "k_"), [[4, 2, 2], [6, 2, 3]])

import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import epic
from support import EXAMPLES, refusal

DECAY = "x' = -k * x\ninit x = x0\nx0 = 2 * half\nhalf = 1\nk = 1\nSTOPTIME = 1\ny = 3 * x"
GROUPS = "g[1] = 1\ng[2] = 2\nd/dt(x[1..2]) = g[i]\ninit x[1..2] = 0"
BOUNDED = """
p <- user(0.5, min = 0, max = 1); n <- user(1, integer = TRUE); w[] <- user(min = 0); dim(w) <- 2
deriv(x) <- p * n * sum(w); initial(x) <- 0
"""


def test_values_reach_derived_constants_and_initial_values_and_do_not_stay():
    model = epic.loads(DECAY)
    starts = [model.run(params, times=[0])["x"][0] for params in ({"half": 5}, {"x0": 7}, {"init x": 9}, None)]
    assert starts == [10, 7, 9, 2]


def test_an_initial_value_that_is_set_reaches_the_others():
    model = epic.loads("S' = 0\nI' = 0\ninit S = 100 - I\ninit I = 1")
    assert model.run({"init I": 10}, times=[0])["S"][0] == 90


@pytest.mark.parametrize(
    ("params", "expected"),
    [({"g[2]": 5}, [1, 5]), ({"g": [3, 4]}, [3, 4]), ({"g": 7, "g[1]": 0}, [0, 7]), ({"init x[2]": 10}, [1, 12])],
)
def test_setting_arrays(params, expected):
    model = epic.loads(GROUPS)
    np.testing.assert_allclose(model.run(params, times=[0, 1])["x"][-1], expected)
    np.testing.assert_allclose(model.run(times=[0, 1])["x"][-1], [1, 2])


@pytest.mark.parametrize(
    ("text", "params", "code", "words"),
    [
        (DECAY, {"hlf": 1}, "E401", "`half`"),
        (DECAY, {"x": 1}, "E405", "'init x'"),
        (DECAY, {"y": 1}, "E405", "changes"),
        (DECAY, {"init k": 1}, "E405", "not a state"),
        (DECAY, {"k": "fast"}, "E404", "'fast'"),
        (DECAY, {"k": None}, "E404", "None"),
        (DECAY, {"k": float("nan")}, "E403", "a number"),
        (DECAY, {"k": [1, 2]}, "E404", "one number"),
        (GROUPS, {"g[3]": 1}, "E301", "g[1..2]"),
        (GROUPS, {"g": [1, 2, 3]}, "E404", "needs 2 values"),
        (BOUNDED, {}, "E402", "--params"),
        (BOUNDED, {"w": [1, 1], "p": 1.5}, "E403", "at most 1"),
        (BOUNDED, {"w": [1, 1], "n": 1.5}, "E403", "whole"),
        (BOUNDED, {"w": [1, -1]}, "E403", "at least 0"),
        (BOUNDED, {"w": [[1], [1, 2]]}, "E404", "one length"),
    ],
)
def test_a_bad_value_is_refused(text, params, code, words):
    found = refusal(lambda: epic.loads(text).run(params, stop=1))
    assert found.code == code
    assert words in f"{found.message} {found.hint}"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("p.json", '{"p": 1, "w": [2, 3]}'),
        ("p.toml", "p = 1\nw = [2, 3]"),
        ("p.csv", "name,value\np,1\nw,2,3\n"),
        ("p.csv", "p,1,\nw,2,3\n"),
    ],
)
def test_parameter_files(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    assert epic.loads(BOUNDED).run(tmp_path / name, times=[0, 1])["x"][-1] == pytest.approx(5)


@pytest.mark.parametrize(
    ("name", "content"), [("p.json", "{"), ("p.json", "[1]"), ("p.json", '{"k": 1, "k": 2}'), ("p.csv", "k,fast")]
)
def test_a_bad_parameter_file_is_refused(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    assert refusal(lambda: epic.loads(DECAY).run(tmp_path / name)).code == "E407"


@pytest.mark.parametrize(
    ("settings", "options", "times"),
    [
        ("STOPTIME = 100", {}, np.arange(201) / 2),
        ("STOPTIME = 1 DTOUT = 0.3", {}, [0, 0.3, 0.6, 0.9, 1]),
        ("STOPTIME = 1 DTOUT = 0.3", {"start": -1, "stop": 2, "step": 1}, [-1, 0, 1, 2]),
        ("METHOD RK4 STOPTIME = 0.5 DT = 0.1", {}, [0, 0.1, 0.2, 0.3, 0.4, 0.5]),
        ("STARTTIME = 1990 STOPTIME = STARTTIME + 1 DTOUT = 1", {"start": 2000}, [2000, 2001]),
    ],
)
def test_output_times(settings, options, times):
    assert epic.loads(f"x' = 1 init x = 0 {settings}").run(**options).time.tolist() == list(times)


def test_where_a_run_begins():
    madonna, odin = epic.loads("x' = 1 init x = 0"), epic.loads("deriv(x) <- 1; initial(x) <- 0")
    np.testing.assert_allclose(madonna.run(times=[2, 3])["x"], [2, 3])
    np.testing.assert_allclose(odin.run(times=[2, 3])["x"], [0, 1])
    np.testing.assert_allclose(odin.run(times=[2, 3], start=1)["x"], [1, 2])


def test_a_model_with_no_span_says_so():
    with pytest.warns(epic.EpicWarning, match="--stop"):
        assert epic.load(EXAMPLES / "sirs.R").run().time[-1] == 100


def test_the_files_own_tolerance_and_largest_step_bind_but_madonnas_defaults_do_not():
    def steps(settings):
        return epic.loads(f"x' = COS(TIME / 10) init x = 0 STOPTIME = 1000 {settings}").run(step=1000).statistics.steps

    assert steps("TOLERANCE = 0.01") < steps("") < 1000 <= steps("DTMAX = 1")


@pytest.mark.parametrize(
    "options",
    [
        {"times": [1, 0.5]},
        {"times": [-1, 1]},
        {"times": [0, np.nan]},
        {"times": []},
        {"times": 5},
        {"times": [0, 1], "stop": 2},
        {"stop": -1},
        {"step": 0},
        {"step": 1e-12},
        {"rtol": 0},
        {"atol": -1},
        {"method": "rk5"},
        {"method": "rk4", "dt": -1},
    ],
)
def test_bad_options_are_refused(options):
    assert refusal(lambda: epic.loads(DECAY).run(**options)).code == "E406"


def test_a_map_has_no_value_between_its_steps():
    assert (
        "no value at 0.5" in refusal(lambda: epic.loads("next x = x init x = 0 DT = 1").run(stop=2, step=0.5)).message
    )


def test_an_option_with_no_effect_earns_a_warning():
    with pytest.warns(epic.EpicWarning, match="--dt has no effect"):
        epic.loads(DECAY).run(dt=0.1)


def test_select_takes_any_variable_or_element():
    result = epic.loads(GROUPS).run(times=[0, 1], select="x[2], g")
    assert result.columns == ("time", "x[2]", "g[1]", "g[2]")
    assert list(result.rows())[-1] == pytest.approx([1, 2, 1, 2])
    assert refusal(lambda: epic.loads(GROUPS).run(select="gg")).hint == "Did you mean `g`?"


def test_a_result_is_a_frame_a_figure_and_can_be_pickled():
    result = epic.loads(DECAY).run(step=0.5)
    assert result.to_pandas().to_dict("list") == {name: result[name].tolist() for name in ("time", "x", "y")}
    assert [line.get_ydata().tolist() for line in result.plot().axes[0].lines] == [result[n].tolist() for n in "xy"]
    assert pickle.loads(pickle.dumps(result))["x"].tolist() == result["x"].tolist()
    with pytest.raises(KeyError, match="select"):
        result["k"]


def test_one_model_serves_many_threads():
    model, rates = epic.loads(DECAY), np.linspace(0.1, 2, 200)
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda k: model.run({"k": k})["x"][-1], rates))
    np.testing.assert_allclose(found, 2 * np.exp(-rates), rtol=1e-7)


def test_a_long_run_reports_its_progress():
    shares = []
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        epic.loads(DECAY).run(method="rk4", dt=1e-6, step=1, progress=shares.append)
    assert len(shares) > 3
    assert shares == sorted(shares)
    assert 0 < shares[0] < shares[-1] <= 1


def test_the_public_names():
    assert all(getattr(epic, name).__name__ == name for name in epic.__all__)
    assert all(issubclass(getattr(epic, name), epic.EpicError) for name in epic.__all__ if name.endswith("Error"))


def test_an_element_that_was_set_is_put_back():
    model = epic.loads("strata g = a, b\nstratify x by g\nk[g] = [1, 2]\n-> x @ k\nSTOPTIME = 1")
    for params, expected in (({"k[b]": 5}, [1, 5]), ({"k[a]": 3}, [3, 2]), ({"k": 7, "k[a]": 4}, [4, 7]), ({}, [1, 2])):
        assert model.run(params)["x"][-1] == pytest.approx(expected)

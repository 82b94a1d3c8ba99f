"""Members in vector lanes give what single runs give, which the other tests hold against outside truth."""

import os
import platform
import warnings

import mpmath
import numpy as np
import pytest

import epic
from support import EXAMPLES

SIR = "new: S -> I @ beta * S * I / 1000\nI -> R @ 0.1 * I\ninit S = 990\ninit I = 10\nbeta = 0.3\n"
SIR += "STOPTIME = 80\nDTOUT = 3\n"
GROUPS = """mix[1..11, 1..11] = 1 / (1 + ABS(i - j))
met[1..11, 1..11] = mix[i, j] * Y[j]
new[1..11] = beta * S[i] * ARRAYSUM(met[i, *]) / 4000 + (IF i > 1 AND Y[i - 1] > 2 * beta THEN 0.01 * Y[i - 1] ELSE 0)
d/dt(S[1..11]) = -new[i]
d/dt(Y[1..11]) = new[i] - 0.1 * Y[i]
d/dt(R[1..11]) = 0.1 * Y[i]
init S[1..11] = 990 init Y[1..11] = i init R[1..11] = 0
beta = 0.3 STOPTIME = 80 DTOUT = 0.7"""
ROBERTSON = """d/dt(a) = -0.1 * beta * a + 1e4 * b * c
d/dt(b) = 0.1 * beta * a - 1e4 * b * c - 3e7 * b * b
d/dt(c) = 3e7 * b * b
init a = 1 init b = 0 init c = 0 beta = 0.4 STOPTIME = 1000 DTOUT = 100"""
TABLE = SIR.replace("beta * S", "beta * GRAPH(TIME) (0, 1) (20, 0.4) (45.5, 1.3) (80, 1) * S")
MODELS = {
    "plain": SIR,
    "threshold": SIR.replace("beta * S", "beta * (IF I > 100 AND S > 400 THEN 0.9 ELSE 1) * S") + "top = MAX(I, R)",
    "table": TABLE,
    "events": SIR + "at 100 * beta: S = S / 2\nwhen I > 150: I = 100\ncases = incidence(new)",
    "limit": SIR + "LIMIT I <= 120",
    "arrays": GROUPS,
    "smooth arrays": GROUPS.replace(" AND Y[i - 1] > 2 * beta", ""),
}
BETAS = np.array([0.3, 0.12, 0.55, 0.21, 0.3, 0.47, 0.38, 0.16, 0.6, 0.25, 0.33])


def lanes_of(many):
    return many._job.lanes()


def assert_as_single_runs(model, values=BETAS, **options):
    many = model.ensemble({"beta": values}, jobs=1, **options)
    for member, beta in enumerate(values):
        single = model.run({"beta": beta}, **options)
        for name in single.names:
            np.testing.assert_array_equal(many[name][member], single[name])
    return many


@pytest.mark.filterwarnings("ignore::epic.EpicWarning")
@pytest.mark.parametrize("options", [{"method": "auto"}, {"method": "stiff"}, {"method": "rk4", "dt": 0.4}], ids=str)
@pytest.mark.parametrize("name", MODELS)
def test_each_member_is_its_single_run_to_the_bit(name, options):
    many = assert_as_single_runs(epic.loads(MODELS[name]), **options)
    assert (lanes_of(many) > 1) == ("arrays" not in name or options["method"] != "stiff")


def test_a_map():
    model = epic.loads(
        "next x = IF x > 0.9 THEN 0.5 ELSE 6 * beta * x * (1 - x)\ninit x = 0.2\nbeta = 0.5\nDT = 1\nSTOPTIME = 99"
    )
    assert lanes_of(assert_as_single_runs(model)) > 1


def test_members_change_method_each_on_its_own():
    many = assert_as_single_runs(epic.loads(ROBERTSON), np.array([1e-9, 0.4, 1e-8, 3, 0.1, 1e-9, 1]))
    assert many.statistics.solvers == ("explicit", "stiff")


def test_an_infection_comes_back_from_a_deep_trough():
    model = epic.loads("d/dt(x) = beta * (TIME - 20) * x\ninit x = 1\nbeta = 0.3\nSTOPTIME = 40")
    np.testing.assert_allclose(assert_as_single_runs(model)["x"][:, -1], 1, rtol=1e-5)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (SIR.replace("0.1 * I", "0.01 * DELAY(I, 2) + 0.1 * I"), {}),
        (SIR.replace("0.1 * I", "0.01 * DELAY(I, 2) + 0.1 * I"), {"method": "stiff"}),
        (SIR, {"method": "lsoda"}),
    ],
)
def test_what_lanes_cannot_take_goes_one_by_one(text, options):
    assert lanes_of(assert_as_single_runs(epic.loads(text), **options)) == 1


@pytest.mark.parametrize("options", [{}, {"method": "stiff"}, {"method": "gillespie", "seed": 3}], ids=str)
def test_neighbours_order_and_threads_change_no_bit(options):
    model = epic.loads(SIR.replace("beta * S", "beta * EXP(-(I / 300)^1.5) * S"))
    betas, order = np.linspace(0.1, 0.6, 101), np.random.default_rng(1).permutation(101)
    whole = model.ensemble({"beta": betas}, jobs=1, **options)["I"]
    assert model.ensemble({"beta": betas[order]}, jobs=3, **options)["I"].tobytes() == whole[order].tobytes()
    assert model.ensemble({"beta": betas[7:8]}, **options)["I"].tobytes() == whole[7].tobytes()


@pytest.mark.parametrize("more", ["", "at 20: beta = 0.1\nwhen I > 50: move 0.5 of S to R"])
def test_a_stochastic_run_is_the_same_in_a_lane_and_alone(more):
    model = epic.loads(SIR + more)
    runs = model.ensemble({}, method="gillespie", runs=9, seed=5, jobs=1)
    assert lanes_of(runs) > 1
    np.testing.assert_array_equal(runs["I"][0, 0], model.run(method="gillespie", seed=5)["I"])
    for run in range(9):
        alone = np.frombuffer(runs._job.alone(np.zeros(0), run, None)[0]).reshape(len(runs.time), -1)
        np.testing.assert_array_equal(runs["S"][0, run], alone[:, 0])


def elementary(x, y):
    text = "d/dt(z) = 0 init z = 0 x = 1 y = 1 a = x + z\ne = EXP(a) l = LOGN(a) s = SIN(a) c = COS(a) p = a^y"
    with warnings.catch_warnings(action="ignore", category=epic.EpicWarning):
        many = epic.loads(text).ensemble({"x": x, "y": y}, times=[1, 2], method="euler", dt=1, select="e,l,s,c,p")
    return {name: many[name][:, 0] for name in "elscp"}


def test_the_elementary_functions_are_right_to_the_last_place_or_so():
    random = np.random.default_rng(2)
    x = np.concatenate([random.uniform(0, 2, 700), 10 ** random.uniform(-12, 2.8, 700), np.pi / 2 * np.arange(1, 101)])
    y = random.uniform(-9, 9, len(x))
    functions = {"e": mpmath.exp, "l": mpmath.log, "s": mpmath.sin, "c": mpmath.cos}
    with mpmath.workprec(120):
        for name, found in elementary(x, y).items():
            exact = [functions[name](a) if name in functions else mpmath.mpf(a) ** b for a, b in zip(x, y, strict=True)]
            assert (
                max(abs(own - truth) / np.spacing(abs(own)) for own, truth in zip(found, exact, strict=True)) < 1.1
            ), name


def test_the_elementary_functions_at_their_edges():
    x = np.array([0, 1, 10, 2, -2, -8, 1e-310, 710, -740, -800, 1e300, 3e7, np.inf, -np.inf, 0, 49, 3])
    y = np.array([2.5, 1e9, 15, -3, 3, 1 / 3, 0.5, 200, 2, 0, 2, 1, -1, 3, 0, 0.5, 33])
    with np.errstate(all="ignore"):
        expected = {"e": np.exp(x), "l": np.log(x), "s": np.sin(x), "c": np.cos(x), "p": x**y}
    found = elementary(x, y)
    for name in expected:
        np.testing.assert_allclose(found[name], expected[name], rtol=4e-16, atol=1e-323)
    assert found["p"][[2, 3, 15, 16]].tolist() == [1e15, 0.125, 7, 3**33]


@pytest.mark.skipif(platform.machine().lower() not in ("x86_64", "amd64"), reason="these flags are for x86-64")
@pytest.mark.parametrize(
    ("flags", "lanes"),
    [("-mno-avx512f -mno-avx2 -mno-fma", 4), ("-mno-avx", 2), ("-DLANES=1", 1), ("-DLANES=8 -Wno-psabi", 8)],
)
def test_other_widths(flags, lanes, monkeypatch):
    monkeypatch.setenv("EPIC_CFLAGS", f"{os.environ['EPIC_CFLAGS']} {flags}")
    model = epic.loads(TABLE)
    for options in ({"method": "auto"}, {"method": "stiff"}):
        assert lanes_of(assert_as_single_runs(model, **options)) == lanes
    model = epic.load(EXAMPLES / "sir.mdl")
    np.testing.assert_array_equal(
        model.run(method="gillespie", seed=1, runs=5)["I"][0], model.run(method="gillespie", seed=1)["I"]
    )
    x = np.linspace(0.1, 30, 50)
    found = elementary(x, x / 7)
    np.testing.assert_allclose(
        [found[name] for name in "elscp"], [np.exp(x), np.log(x), np.sin(x), np.cos(x), x ** (x / 7)], rtol=1e-15
    )

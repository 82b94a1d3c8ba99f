"""Sensitivities, against closed forms, complex steps, and differences of whole runs."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.io import loadmat

import epic
from support import ADAPTIVE, EXAMPLES, TIGHT, refusal

DECAY = "x' = -k * x\ninit x = a\nk = 0.5\na = 3\nSTOPTIME = 4\nDTOUT = 1"
SIR = "infection: S -> I @ b * S * I / 1000\nI -> R @ g per capita\ninit S = 990\ninit I = 10\ng = 0.1\nSTOPTIME = 80\n"


def differences(model, name, value, variable, **options):
    def slope(h):
        up, down = (model.run({name: value + own}, **options)[variable] for own in (h, -h))
        return (up - down) / (2 * h)

    h = 1e-4 * abs(value)
    return (4 * slope(h / 2) - slope(h)) / 3


@pytest.mark.parametrize("method", [*ADAPTIVE, "rk4"])
def test_decay(method):
    options = {"dt": 0.002} if method == "rk4" else TIGHT
    result = epic.loads(DECAY).sens(wrt="all", method=method, **options)
    t = result.time
    assert result.parameters == ("k", "a", "init x")
    assert result["x", "k"] == pytest.approx(-3 * t * np.exp(-t / 2), rel=1e-8)
    assert result["x", "a"] == pytest.approx(np.exp(-t / 2), rel=1e-8)
    assert result["x", "init x"] == pytest.approx(np.exp(-t / 2), rel=1e-8)
    assert result.elasticity[:, 0, 0] == pytest.approx(-t / 2, rel=1e-8)


def test_eulers_sensitivity_is_that_of_its_own_steps():
    result = epic.loads(DECAY).sens(wrt="k", method="euler", dt=0.125)
    steps = 8 * result.time
    assert result["x", "k"] == pytest.approx(-3 * steps * 0.125 * 0.9375 ** (steps - 1), rel=1e-13)


def test_the_logistic_sir_against_complex_steps():
    def rates(t, y, r, size, beta, gamma, mu, delta):
        (s, i, recovered), n = y, y.sum()
        new = beta * s * i
        return [r * n * (1 - n / size) - new - delta * s, new - (gamma + mu + delta) * i, gamma * i - delta * recovered]

    result = epic.load(EXAMPLES / "logistic_sir.mdl").sens(step=2, **TIGHT)
    assert result.parameters == ("r", "K", "beta", "gamma", "mu", "delta")
    for place, step in enumerate(1e-30j * np.eye(6)):
        options = {"args": tuple(result.parameter_values + step), "rtol": 1e-13, "atol": 1e-13}
        exact = solve_ivp(rates, (0, 20), [20 + 0j, 1, 0], "DOP853", result.time, **options).y.imag.T * 1e30
        assert result.sensitivity[..., place] == pytest.approx(exact, rel=1e-7, abs=1e-9 * abs(exact).max())


SWITCHES = {
    "a day": "b = IF TIME < p THEN 0.4 ELSE 0.15\np = 12.3",
    "a level": "b = IF R < p THEN 0.4 ELSE 0.15\np = 70",
    "a timed event": "b = 0.4\nat p: move 0.5 of S to R\np = 12.3",
    "a triggered event": "b = 0.4\nwhen I > p: b = b / 2\np = 70",
    "a set time": "b = 0.4\nlift = 1e9\nwhen R > 20: b = 0.1, lift = TIME + p\nat lift: b = 0.3\np = 17.3",
    "a period": "b = IF MOD(TIME, p) < 5.1 THEN 0.5 ELSE 0.2\np = 13.37",
    "a kink": "b = MIN(0.4, p / (I + 1))\np = 30",
    "a delay": "b = 0.4 / (1 + DELAY(I, p, 10) / 200)\np = 6.3",
}


@pytest.mark.parametrize("method", ADAPTIVE)
@pytest.mark.parametrize("switch", SWITCHES)
def test_across_discontinuities(switch, method):
    model = epic.loads(SIR + SWITCHES[switch])
    result = model.sens(wrt="p,g", select="I", step=10, method=method, **TIGHT)
    for name, value in zip(result.parameters, result.parameter_values, strict=True):
        expected = differences(model, name, value, "I", step=10, rtol=1e-13, atol=1e-13)
        assert abs(expected).max() > 0.01
        assert result["I", name] == pytest.approx(expected, abs=1e-6 * abs(expected).max())


def test_a_fixed_step_follows_the_day_of_a_lockdown():
    model = epic.loads(SIR + SWITCHES["a day"])
    with pytest.warns(epic.EpicWarning, match="cut short"):
        result = model.sens(wrt="p", select="I", step=10, method="rk4", dt=0.05)
    assert result["I", "p"] == pytest.approx(differences(model, "p", 12.3, "I", step=10, **TIGHT), rel=1e-5, abs=1e-6)


def test_summaries_against_the_first_integral_of_sir():
    quantities = {"top": "peak(I)", "day": "peak_time(I)", "load": "integral(I)", "left": "final(S / 1000)"}
    model = epic.loads(SIR + "b = 0.3")
    result = model.sens(qoi=quantities, wrt="b", select="R", stop=400, step=200, **TIGHT)
    (recovered, top, day, load, left), slopes = result.value[-1], result.sensitivity[-1, :, 0]
    rho = 1000 * 0.1 / 0.3
    assert top == pytest.approx(1000 - rho + rho * np.log(rho / 990), rel=1e-9)
    assert slopes[1] == pytest.approx(-rho / 0.3 * np.log(rho / 990), rel=1e-8)
    assert (load, slopes[3]) == pytest.approx((recovered / 0.1, slopes[0] / 0.1), rel=1e-8)
    assert slopes[4] == pytest.approx(-(1 - left) / 0.1 * left / (1 - 3 * left), rel=1e-6)

    def moment(b):
        def rates(t, y):
            return -b * y[0] * y[1] / 1000, b * y[0] * y[1] / 1000 - 0.1 * y[1]

        options = {"events": lambda t, y: b * y[0] - 100, "rtol": 1e-13, "atol": 1e-13}
        return solve_ivp(rates, (0, 80), [990, 10], "DOP853", **options).t_events[0][0]

    assert (day, slopes[2]) == pytest.approx((moment(0.3), (moment(0.30001) - moment(0.29999)) / 2e-5), rel=1e-6)
    assert [row[0] for row in result.rows() if row[1] == "top"] == [400]


def test_a_peak_at_a_lockdown_moves_with_its_day():
    text = "x' = IF TIME < p THEN x ELSE -x\ninit x = 1\np = 1.5\nSTOPTIME = 4"
    result = epic.loads(text).sens(qoi=["peak(x)", "peak_time(x)"], select="x", **TIGHT)
    assert result.sensitivity[-1, 1:, 0] == pytest.approx([np.exp(1.5), 1], rel=1e-8)


@pytest.mark.parametrize(
    ("hold", "share"), [("g", (1, 0)), ("b", (0, -1)), (None, (0.5, -0.5)), ("b - g", (-0.5, -1.5))]
)
def test_a_composite_moves_as_it_says(hold, share):
    model = epic.loads(SIR + "b = 0.3")
    result = model.sens(select="I", wrt="b,g", composite={"R0": "b / g"}, hold=hold, step=20)
    assert result.parameter_values[-1] == pytest.approx(3)
    assert result.elasticity[:, 0, 2] == pytest.approx(result.elasticity[:, 0, :2] @ share)
    assert "held fixed" in result.notes[0]


def test_a_quantity_that_is_the_composite_has_the_derivative_one():
    result = epic.loads(SIR + "b = 0.3").sens(qoi="q=b / g", composite="c=b / g", step=40)
    assert result["q", "c"] == pytest.approx(1)


def test_elements_of_arrays_in_more_turns_than_one():
    rates = np.linspace(0.1, 2, 70)
    text = "deriv(x[]) <- -k[i] * x[i]\ninitial(x[]) <- i\ndim(x) <- 70\ndim(k) <- 70\nk[] <- user()"
    result = epic.loads(text).sens({"k": rates}, times=[0, 1], **TIGHT)
    assert result.parameters[:2] == ("k[1]", "k[2]")
    assert result.sensitivity[1] == pytest.approx(np.diag(-np.arange(1, 71) * np.exp(-rates)), rel=1e-8)


def test_strata_by_label():
    model = epic.load(EXAMPLES / "composed/measles.mdl")
    first = model.sens(wrt="contact", stop=60, step=60, select="I")
    name, value = first.parameters[1], first.parameter_values[1]
    expected = differences(model, name, value, first.variables[0], stop=60, step=60, **TIGHT)
    assert first[first.variables[0], name] == pytest.approx(expected, rel=1e-5)


def test_a_map_settles_to_caswells_sensitivities():
    result = epic.load(EXAMPLES / "two_stages.mdl").sens(stop=3000, step=3000)
    expected = [[0.5696742, 0.8988578, 0.4971219, 1.768151], [0.4829574, 2.259037, 0.5232862, 3.495007]]
    assert result.sensitivity[-1, :2] == pytest.approx(np.array(expected), rel=1e-6)


def test_the_mat_file_has_sensais_shapes(tmp_path):
    result = epic.load(EXAMPLES / "logistic_sir.mdl").sens(wrt="all", select="S,I,R", qoi=["I / N", "N"], step=2)
    result.save(tmp_path / "out.mat")
    saved = loadmat(tmp_path / "out.mat")
    assert [saved[name].item() for name in ("xdim", "kdim", "tfinal")] == [3, 6, 20]
    assert (saved["x"].shape, saved["q"].shape, saved["t"].size, saved["p"].size) == ((3, 11), (2, 11), 11, 6)
    assert saved["dxdp"].shape == saved["elxp"].shape == (3, 9, 11)
    assert saved["dqdparam"].shape == saved["elqp"].shape == (2, 9, 11)
    assert saved["dxdp"][:, 6:, 0] == pytest.approx(np.eye(3))
    assert saved["dqdparam"][1] == pytest.approx(saved["dxdp"].sum(axis=0))


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("x' = -ROUND(p) * x\ninit x = 1\np = 2", {"wrt": "p"}, "only in steps"),
        ("next x = IF TIME < p THEN x ELSE x / 2\ninit x = 1\np = 2", {"wrt": "p"}, "only in steps"),
        (DECAY, {"wrt": "STOPTIME"}, "setting"),
        (DECAY, {"method": "gillespie"}, "random"),
        (DECAY, {"wrt": "kk"}, "kk"),
        (DECAY, {"qoi": "y=2 * peak(x)"}, "whole"),
        (DECAY, {"qoi": "y=x + nothing"}, "nothing"),
        (DECAY, {"composite": "c=k * x"}, "follows from parameters"),
        (DECAY, {"composite": "c=2 * k", "hold": "k"}, "cannot change"),
        ("x' = -x\ninit x = 1", {}, "no parameter"),
    ],
)
def test_refusals(text, options, words):
    assert words in refusal(lambda: epic.loads(text).sens(stop=4, **options)).message


def test_what_has_no_derivative_is_never_a_quiet_zero():
    with pytest.warns(epic.EpicWarning, match="only in steps.*`p`"):
        assert epic.loads("x' = -ROUND(p) * k * x\ninit x = 1\np = 2\nk = 1").sens(stop=1).parameters == ("k",)
    with pytest.warns(epic.EpicWarning, match="corner"):
        epic.loads("x' = -MAX(k, 1) * x\ninit x = 1\nk = 1").sens(stop=1)
    with pytest.warns(epic.EpicWarning, match="end of the run"):
        epic.loads(SIR + "b = 0.3").sens(qoi="peak_time(I)", stop=5)
    with pytest.warns(epic.EpicWarning, match="plateau"):
        assert np.isnan(epic.loads(SIR + "b = 0.3").sens(qoi="peak_time(R)", stop=900).sensitivity[-1, -1]).all()


def test_max_is_not_taken_for_peak():
    with pytest.raises(epic.InputError, match=r"peak\(x\)"):
        epic.loads("d/dt(x) = -k * x\ninit x = 1\nk = 1\nSTOPTIME = 1").sens(qoi="top=max(x)")

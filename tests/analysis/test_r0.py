"""R0, against closed forms and the figures of its sources."""

import numpy as np
import pytest
import sympy
from scipy.optimize import brentq

import epic
from support import EXAMPLES, refusal

SEIR = """
S' = m * N - b * S * I / N - m * S
E' = b * S * I / N - (s + m) * E
I' = s * E - (g + m) * I
init S = 500 init E = 0 init I = 3
N = 1000 b = 0.9 s = 0.25 g = 0.2 m = 0.01
"""
TREATMENT = """
-> S @ m * N
S -> E @ b * I / N per capita
E -> I @ k per capita
relapse: I -> E @ q per capita
I -> @ g per capita
S -> @ m per capita
E -> @ m per capita
init S = N
init I = 1
N = 100
b = 2
k = 0.5
q = 0.3
g = 0.7
m = 0.1
"""
STRAINS = """
S' = m - (b1 * A + b2 * B) * S - m * S
A' = b1 * A * S - g * A + v * A * B
B' = b2 * B * S - g * B - v * A * B
init S = 1 init A = 0.01 init B = 0.01
m = 0.1 b1 = 1 b2 = 2 g = 0.5 v = 3
"""


def example(name, **options):
    return epic.load(EXAMPLES / name).r0(**options)


def parsed(formula, names):
    return sympy.sympify(formula, {name: sympy.Symbol(name) for name in names})


def test_seir_in_closed_form():
    result = epic.loads(SEIR).r0()
    b, s, g, m = symbols = sympy.symbols("b s g m")
    exact, at = b * s / ((s + m) * (g + m)), dict(zip(symbols, (0.9, 0.25, 0.2, 0.01), strict=True))
    assert sympy.simplify(parsed(result.formula, "bsgm") - exact) == 0
    assert result.r0 == pytest.approx(float(exact.subs(at)), rel=1e-13)
    assert result.sensitivities == pytest.approx({"N": 0} | {str(p): float(exact.diff(p).subs(at)) for p in symbols})
    assert (result.infected, result.equilibrium) == (("E", "I"), pytest.approx({"S": 1000, "E": 0, "I": 0}))
    assert np.allclose([result.F, result.V], [[[0, 0.9], [0, 0]], [[0.26, 0], [-0.25, 0.21]]])
    rate = max(np.roots([1, 0.47, 0.26 * 0.21 - 0.9 * 0.25]))
    assert (result.growth_rate, result.doubling_time) == pytest.approx((rate, np.log(2) / rate))
    assert result.latex.startswith(r"\frac{b s}")


@pytest.mark.parametrize(
    ("name", "r0", "host_to_host"),
    [
        ("logistic_sir.mdl", 187.5, None),
        ("plague.mdl", 1.7397, 3.0265),
        ("dengue.mdl", 0.9032, 0.9032**2),
        ("typhoid.mdl", 1 / 0.19874902, None),
        ("hantavirus.mdl", 151.6465834, None),
        ("sir_mass_action.mdl", 3, None),
    ],
)
def test_the_examples(name, r0, host_to_host):
    result = example(name)
    assert result.r0 == pytest.approx(r0, rel=1e-4)
    assert result.host_to_host == (host_to_host and pytest.approx(host_to_host, rel=1e-4))


@pytest.mark.parametrize("name", ["logistic_sir.mdl", "plague.mdl", "hantavirus.mdl", "dengue.mdl"])
def test_sensitivities_move_the_equilibrium(name):
    model = epic.load(EXAMPLES / name)
    result, values = model.r0(), model.check().parameters
    for parameter, share in result.elasticities.items():
        up, down = (model.r0({parameter: values[parameter] * (1 + own)}).r0 for own in (1e-5, -1e-5))
        assert share == pytest.approx((up - down) / 2e-5 / result.r0, abs=1e-7)


def test_a_closed_population_takes_its_cases_back():
    result = example("sir_mass_action.mdl", wrt="all")
    assert result.equilibrium["S"] == pytest.approx(1000)
    assert "go back to `S`" in result.notes[0]
    assert [result.sensitivities[f"init {name}"] for name in "SIR"] == pytest.approx([0.003, 0.003, 0])


def test_overrides():
    model = epic.loads(TREATMENT)
    assert model.r0().r0 == pytest.approx(2 * 0.5 / (0.6 * 1.0 - 0.5 * 0.3))
    for name in ("relapse", "I->E", "q"):
        assert model.r0(new=name).r0 == pytest.approx(2.3 * 0.5 / 0.6)
    assert model.r0(equilibrium={"S": 40}).r0 == pytest.approx(0.4 / 0.45)
    assert example("plague.mdl", transition="->F").r0 == pytest.approx(3.0265, rel=1e-4)
    assert example("logistic_sir.mdl", equilibrium="start").r0 == pytest.approx(0.1 * 21 / 0.32)


def test_the_net_reproductive_number_of_a_map_needs_its_births_named():
    assert "--new" in refusal(lambda: example("two_stages.mdl")).hint
    expected = 0.25 * 0.98 / 15 / (1 - 0.98 * 14 / 15) / 0.05
    assert example("two_stages.mdl", new="f * adults").r0 == pytest.approx(expected)


def test_a_map_with_no_equation_for_its_susceptibles():
    text = "next I = I + b * I * (N - I) / N - g * I\ninit I = 1\nN = 100\nb = 0.3\ng = 0.1"
    assert epic.loads(text).r0().r0 == pytest.approx(3)


def test_the_larger_strain_decides_and_a_tie_has_no_derivative():
    model = epic.loads(STRAINS)
    assert model.r0().elasticities == pytest.approx({"m": 0, "b1": 0, "b2": 1, "g": -1, "v": 0})
    with pytest.warns(epic.EpicWarning, match="tie"):
        tied = model.r0({"b1": 2}).elasticities
    assert (np.isnan(tied["b1"]), np.isnan(tied["b2"]), tied["g"]) == (True, True, pytest.approx(-1))


def test_a_contact_matrix():
    random, n = np.random.default_rng(0), 30
    people, contacts = random.uniform(1e3, 1e4, n), random.uniform(0, 2, (n, n))
    with pytest.warns(epic.EpicWarning, match="at time 0"):
        result = epic.load(EXAMPLES / "flu.R").r0({"people": people, "contacts": contacts}, wrt="q,gamma")
    assert result.r0 == pytest.approx(0.04 * 3 * max(np.linalg.eigvals(contacts).real))
    assert result.elasticities == pytest.approx({"q": 1, "gamma": -1})


def test_a_thousand_stages():
    text = """S' = -b * S * ARRAYSUM(I[*])
    d/dt(I[1..n]) = (IF i = 1 THEN b * S * ARRAYSUM(I[*]) ELSE n * g * I[i - 1]) - n * g * I[i]
    init S = 1 init I[1..n] = 0 n = 1000 b = 0.5 g = 0.2"""
    result = epic.loads(text).r0()
    assert (result.r0, len(result.infected), result.formula) == (pytest.approx(2.5), 1000, None)
    assert result.growth_rate == pytest.approx(brentq(lambda r: 0.5 / r * (1 - (1 + r / 200) ** -1000) - 1, 0.01, 1))


def test_a_seasonal_rate_is_taken_at_a_stated_time():
    model = epic.loads(SEIR.replace("b = 0.9", "b = 0.9 * (1 + 0.5 * COS(TIME))"))
    with pytest.warns(epic.EpicWarning, match="at time 2"):
        assert model.r0(time=2).r0 == pytest.approx(epic.loads(SEIR).r0().r0 * (1 + 0.5 * np.cos(2)))


def test_the_effective_number_follows_susceptibles_and_events():
    model = epic.loads((EXAMPLES / "sir.mdl").read_text() + "\nat 20.5: beta = 0.2")
    with pytest.warns(epic.EpicWarning, match="events"):
        result = model.r0(over_time=True, stop=60)
    run = model.run(stop=60)
    assert result.effective == pytest.approx(np.where(run.time < 20.5, 3, 2) * run["S"] / 1000, rel=1e-6)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("I' = s * E", "I' = 0.1 * s + s * E", "`I` gains `0.1 * s`"),
        ("- (g + m) * I", "", "never empty"),
        ("S' = m * N - b * S * I / N - m * S", "S' = m * S - b * S * I / N", "without bound"),
        ("b * S * I / N", "b * S * SQRT(I) / N", "infinitely"),
        ("b * S * I / N", "b * S * DELAY(I, 2) / N", "delay"),
    ],
)
def test_where_a_condition_fails_there_is_no_number(old, new, words):
    found = refusal(lambda: epic.loads(SEIR.replace(old, new)).r0(infected="E,I"))
    assert (found.code, words in found.message, found.line is None) == ("E802", True, False)


def test_background_infection_is_found_and_named():
    assert "`I` gains `beta`" in refusal(lambda: example("indirect_si.mdl")).message


def test_an_infected_compartment_that_is_left_out_is_missed():
    assert "--infected" in refusal(lambda: epic.loads(SEIR).r0(infected="I")).hint


def test_rounding_in_standard_incidence_is_no_infinite_slope():
    model = epic.loads(
        "d/dt(S) = m * K - m * S - b * S * I / (S + I)\nd/dt(I) = b * S * I / (S + I) - (m + 1) * I\n"
        "init S = K - 1\ninit I = 1\nK = 1e7\nm = 2.6e-4\nb = 5"
    )
    for b in np.linspace(2, 9, 25):
        assert model.r0({"b": b}, wrt="b").r0 == pytest.approx(b / 1.00026)


def test_the_latent_stay_infected_though_they_can_be_infected_again():
    flows = "S -> L @ b * S * I\nL -> I @ k * L\nL -> I @ 0.4 * b * L * I\nL -> @ L\nI -> @ 2 * I\n"
    found = epic.loads(flows + "init S = 999\ninit I = 1\nb = 0.02\nk = 0.25").r0()
    assert (set(found.infected), found.r0) == ({"L", "I"}, pytest.approx(20 / 2 * 0.25 / 1.25))


def test_mixing_written_as_a_sum_is_no_new_infection():
    model = epic.loads(
        "d/dt(S[1..3]) = -0.1 * i * S[i] * Y[i]\ninit S[1..3] = 9.99\ninit Y[1..3] = 0.01\n"
        "d/dt(Y[1..3]) = 0.1 * i * S[i] * Y[i] - Y[i] + m * (ARRAYSUM(Y[*]) - 3 * Y[i])\nm = 0.2"
    )
    transitions = np.eye(3) - 0.2 * (np.ones((3, 3)) - 3 * np.eye(3))
    assert model.r0().r0 == pytest.approx(max(np.linalg.eigvals(np.diag([1, 2, 3]) @ np.linalg.inv(transitions))))

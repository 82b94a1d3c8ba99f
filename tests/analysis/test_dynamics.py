"""Equilibria and bifurcations, against normal forms and closed forms."""

import numpy as np
import pytest

import epic
from support import EXAMPLES, refusal

SIRS = """S -> I @ b * S * I / N
I -> R @ g per capita
R -> S @ w per capita
cases' = b * S * I / N
init cases = 0
init S = N - 1
init I = 1
N = 100
b = 0.3
g = 0.1
w = 0.05"""
PREDATORS = """H' = H * (1 - H / K) - H * P / (1 + H)
P' = 0.8 * H * P / (1 + H) - m * P
init H = 1 init P = 0.5 K = 1.5 m = 0.3"""


def points(text, **vary):
    return [(own.kind, pytest.approx(own.value, abs=1e-7)) for own in epic.loads(text).bifurcate(vary).points]


def test_a_conserved_total_and_a_running_one():
    free, endemic = found = epic.loads(SIRS).equilibria(wrt="b,N")
    assert (found.laws, found.left_out) == (("S + I + R = 100",), ("cases",))
    assert (free.state, free.stable) == (pytest.approx({"S": 100, "I": 0, "R": 0}), False)
    assert free.eigenvalues == pytest.approx((0.2, -0.05))
    assert (endemic.state, endemic.stable) == (pytest.approx({"S": 100 / 3, "I": 200 / 9, "R": 400 / 9}), True)
    assert endemic.elasticities["S"] == pytest.approx({"b": -1, "N": 1})
    assert endemic.elasticities["I"] == pytest.approx({"b": 0.5, "N": 1})


def test_dengue_has_three():
    found = epic.load(EXAMPLES / "dengue.mdl").equilibria()
    assert [own.state["I_V"] for own in found] == pytest.approx([0, 145.5174, 262.0965], rel=1e-6)
    assert [own.stable for own in found] == [True, False, True]
    assert [own.eigenvalues[0].real for own in found] == pytest.approx([-0.003499, 0.001829, -0.00376], abs=1e-5)


def test_typhoid_and_plague():
    assert epic.load(EXAMPLES / "typhoid.mdl").equilibria()[-1].state["x1"] == pytest.approx(0.19874902)
    (rest,) = (own.state for own in epic.load(EXAMPLES / "plague.mdl").equilibria() if own.stable)
    assert list(rest.values()) == pytest.approx([768.3186, 14.24863, 1556.763, 6.609614, 186.4723], rel=1e-6)


def test_caswells_sensitivities():
    empty, found = epic.load(EXAMPLES / "two_stages.mdl").equilibria(sens=True)
    assert (empty.stable, found.stable) == (False, True)
    assert list(found.state.values()) == pytest.approx([0.1053214191, 0.1108646517])
    assert list(found.sensitivities["adults"].values()) == pytest.approx([0.4829574, 2.259037, 0.5232862, 3.495007])


def test_a_family_of_equilibria_is_called_one():
    model = epic.load(EXAMPLES / "sir.mdl")
    with pytest.warns(epic.EpicWarning, match="family"):
        assert not all(own.isolated for own in model.equilibria())
    with pytest.warns(epic.EpicWarning, match="lines of equilibria"):
        assert [own.value for own in model.bifurcate({"beta": (0.05, 1)}).points] == pytest.approx([0.1])


def test_the_folds_of_a_cubic():
    turn = 2 / 3**1.5
    assert points("x' = a + x - x^3\ninit x = -1\na = 0", a=(-1, 1)) == [("fold", -turn), ("fold", turn)]


def test_both_arms_of_a_pitchfork_are_followed():
    result = epic.loads("x' = a * x - x^3\ninit x = -1\na = -0.5").bifurcate({"a": (-1, 4)})
    assert [(own.kind, round(own.value, 6)) for own in result.points] == [("branch", 0)]
    ends = sorted((round(row[2], 6), row[3]) for row in result.rows() if row[1] == 4)
    assert ends == [(-2, 1), (0, 0), (2, 1)]


def test_invasion_and_then_cycles():
    assert points(PREDATORS, K=(0.3, 4)) == [("branch", 0.6), ("hopf", 2.2)]


def test_flips_and_torus_points_of_maps():
    assert points("next x = r * x * (1 - x)\ninit x = 0.3\nr = 2", r=(0.5, 3.4)) == [("branch", 1), ("flip", 3)]
    delayed = "next x = r * x * (1 - y)\nnext y = x\ninit x = 0.3\ninit y = 0.3\nr = 1.5\nDT = 1"
    (point,) = epic.loads(delayed).bifurcate({"r": (1.2, 2.2)}).points
    assert (point.kind, point.value, point.period) == ("torus", pytest.approx(2), pytest.approx(6))


def test_dengues_backward_bifurcation():
    result = epic.load(EXAMPLES / "dengue.mdl").bifurcate({"C_HV": (0.03, 0.05)})
    assert [own.kind for own in result.points] == ["fold", "branch"]
    assert [own.value for own in result.points] == pytest.approx([0.0376134006, 0.0420717451], rel=1e-8)


def test_curves_of_branch_and_hopf_points():
    result = epic.loads(PREDATORS).bifurcate({"K": (0.1, 5), "m": (0.1, 0.5)})
    assert sorted(own.kind for own in result.curves) == ["branch", "hopf"]
    for curve in result.curves:
        size, deaths = curve.values.T
        prey = deaths / (0.8 - deaths)
        assert size == pytest.approx(prey if curve.kind == "branch" else 1 + 2 * prey, rel=1e-7)
        assert (deaths.min(), deaths.max()) == pytest.approx((0.1, 0.5))


def test_the_curve_of_folds_goes_round_its_cusp():
    (curve,) = (
        epic.loads("x' = a + b * x - x^3\ninit x = -1\na = 0\nb = 1").bifurcate({"a": (-3, 3), "b": (-1, 2)}).curves
    )
    a, b = curve.values.T
    assert 27 * a**2 == pytest.approx(4 * b**3, abs=1e-6)
    assert (a.min(), a.max()) == pytest.approx((-((32 / 27) ** 0.5), (32 / 27) ** 0.5))


def test_two_groups_that_never_meet():
    text = """strata g = one, two
    stratify S, I by g
    S -> I @ k * beta * S * I
    I -> S @ 1 per capita
    beta[g] = [1, 2]
    k = 1
    init S = 0.99
    init I = 0.01"""
    assert points(text, k=(0.2, 2)) == [("branch", 0.5), ("branch", 1), ("branch", 1)]


@pytest.mark.parametrize("vary", [{"b": (1, 1)}, {"b": (0, np.inf)}, {"bb": (0, 1)}, {}, {"b": "x"}])
def test_a_bad_range_is_refused(vary):
    assert refusal(lambda: epic.loads(SIRS).bifurcate(vary)).code in ("E401", "E406")


@pytest.mark.parametrize("counter", ["cases = incidence(infection)", "d/dt(C) = b * S * I\ninit C = 0"])
def test_a_running_total_is_in_no_law(counter):
    model = epic.loads(f"infection: S -> I @ b * S * I\nI -> R @ I\ninit S = 990\ninit I = 10\nb = 0.003\n{counter}")
    with pytest.warns(epic.EpicWarning, match="whole family"):
        found = model.equilibria()
    assert found.laws == ("S + I + R = 1000",)
    assert found[0].state == pytest.approx({"S": 1000, "I": 0, "R": 0})

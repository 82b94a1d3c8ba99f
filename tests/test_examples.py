"""The examples, against closed forms and published figures."""

import numpy as np
import pytest
from scipy.optimize import brentq

import epic
from support import EXAMPLES, TIGHT


def run(file, **options):
    return epic.load(EXAMPLES / file).run(**TIGHT, **options)


@pytest.mark.parametrize("kind", ["", "_mass_action"])
@pytest.mark.parametrize(("name", "r0", "people", "start"), [("sir", 3, 1000, 995), ("seir", 2.5, 10_000, 9990)])
def test_the_final_size(name, r0, people, start, kind):
    left = brentq(lambda s: np.log(s / start) + r0 * (1 - s / people), 1, start)
    assert run(f"{name}{kind}.mdl", stop=1000)["S"][-1] == pytest.approx(left)


@pytest.mark.parametrize("file", ["sis.mdl", "sis_mass_action.mdl"])
def test_sis_is_logistic(file):
    result, level = run(file), 2000 / 3
    assert result["I"] == pytest.approx(level / (1 + (level / 5 - 1) * np.exp(-0.2 * result.time)))


def test_three_species():
    result = run("three_species.mdl", times=[0.1, 0.5])
    assert result["I"] == pytest.approx(
        np.array([[78.688128, 15.097632, 30.195263], [0.917629, 0.062682, 0.125363]]), abs=1e-6
    )
    assert result["S"][1] == pytest.approx([9780.906780, 95.487102, 190.974203])


def test_the_ring():
    result = run("ring.mdl", times=[100, 500])
    assert result["I"][0] == pytest.approx([196.019141, 171.048269, 142.294639, 120.395387, 104.502252])
    assert result["I"][1] == pytest.approx([55.746130, 48.811238, 40.309279, 33.274518, 27.679829])


def test_the_composed_model_keeps_its_people_in_place_while_measles_spreads():
    result = run("composed/measles.mdl")
    people = sum(result[name] for name in "SEIR")
    assert people[-1] == pytest.approx(people[0], abs=10)
    peaks = result["cases"].argmax(0)
    assert 0 < peaks[0] < peaks[1] < peaks[2] < 365

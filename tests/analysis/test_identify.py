"""Fisher information, against the textbook's formulas."""

import numpy as np
import pytest

import epic
from support import refusal

LINE = "x' = b\ninit x = a\na = 2\nb = 3"
TIMES = np.arange(6.0)


@pytest.mark.parametrize(
    ("noise", "variances"), [(0.5, 0.25 + 0 * TIMES), ("poisson", 2 + 3 * TIMES), ("10%", (0.2 + 0.3 * TIMES) ** 2)]
)
def test_a_straight_line_is_a_regression(noise, variances):
    result = epic.loads(LINE).identify(select="x", wrt="a,b", times=TIMES, noise=noise)
    design = np.column_stack([np.ones(6), TIMES])
    information = design.T @ (design / variances[:, None])
    covariance = np.linalg.inv(information)
    errors = np.sqrt(covariance.diagonal())
    assert result.information == pytest.approx(information)
    assert list(result.standard_errors.values()) == pytest.approx(errors)
    assert result.correlations[0, 1] == pytest.approx(covariance[0, 1] / errors.prod())
    assert result.eigenvalues == pytest.approx(np.linalg.eigvalsh(information * np.outer([2, 3], [2, 3]))[::-1])
    assert result.drift[1:, 0] == pytest.approx(np.degrees(np.arctan(1.5 * TIMES[1:]) - np.arctan(1.5)), abs=1e-5)
    assert (result.rank, result.observations) == (2, 6)


def test_a_product_cannot_be_taken_apart():
    text = "x' = -c * p / d * x\ny' = u\ninit x = a\ninit y = 0\na = 5\nc = 2\np = 0.1\nd = 3\nu = 1"
    result = epic.loads(text).identify(select="x", stop=10, step=1)
    assert result.rank == 2
    assert [name for name, error in result.standard_errors.items() if np.isfinite(error)] == ["a"]
    assert "nothing of `u`" in result.findings[0]
    assert "only fix `c * p / d`" in result.findings[1]


@pytest.mark.parametrize("options", [{}, {"select": "x", "noise": "lots"}, {"select": "x", "noise": {"y": 1}}])
def test_refusals(options):
    assert refusal(lambda: epic.loads(LINE).identify(stop=1, **options)).code in ("E401", "E406")

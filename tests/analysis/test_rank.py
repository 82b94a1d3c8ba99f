"""Global indices against closed forms, direct computations and SALib's own analysis."""

import sys

import numpy as np
import pytest
from SALib.analyze import morris, sobol
from scipy import stats

import epic
from epic.analysis.rank.prcc import Prcc
from support import EXAMPLES, refusal

UNIT = ["a=0:1", "b=0:1", "c=0:1"]
AROUND = [f"{name}={-np.pi}:{np.pi}" for name in "abc"]
PROBLEM = {"num_vars": 3, "names": list("abc"), "bounds": [[-np.pi, np.pi]] * 3}
FIRST, TOTAL = [0.313905191148, 0.44241114479, 0], [0.55758885521, 0.44241114479, 0.243683664062]

# One model, so that it is compiled once for each choice of inputs. At time 1, each state is its own rate.
MODEL = epic.loads("""
linear' = 3 * a - 2 * b + c
ishigami' = sin(a) + 7 * sin(b)^2 + 0.1 * c^4 * sin(a)
product' = a * b^2 / c
init linear = 0
init ishigami = 0
init product = 0
a = 1
b = 1
c = 1
n = PARAMETER(2, integer = 1)
STOPTIME = 1
DTOUT = 1
""")
SIR = epic.load(EXAMPLES / "sir.mdl")
FRAGILE = epic.loads("x' = sqrt(a) + b\ninit x = 0\na = 1\nb = 1\nSTOPTIME = 1\nDTOUT = 1")


def ranked(vary=UNIT, select="linear", seed=1, **options):
    return MODEL.rank(vary, select=select, seed=seed, **options)


def ishigami(a, b, c):
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def partial(x, y, held):
    table = np.column_stack([np.ones(len(x)), *map(stats.rankdata, held)])
    rests = [own - table @ np.linalg.lstsq(table, own, rcond=None)[0] for own in map(stats.rankdata, (x, y))]
    return np.corrcoef(rests)[0, 1]


def warned(call):
    with pytest.warns(epic.EpicWarning):
        result = call()
    return result, " ".join(own.message for own in result.warnings if own.code == "W802")


@pytest.mark.parametrize("sampler", ["lhs", "sobol", "random"])
def test_prcc_is_the_partial_correlation_of_ranks(sampler):
    vary = ["beta=0.2:0.6", "gamma~lognormal(-2.3,0.2)", "init I=1,2,5"]
    result = SIR.rank(vary, select="I", times=[10, 30, 80], samples=150, sampler=sampler, seed=1)
    inputs = result.samples.inputs
    curves = SIR.ensemble(inputs, select="I", times=[10, 30, 80])["I"].T
    for name, own in inputs.items():
        held = [values for other, values in inputs.items() if other != name]
        assert result["I", name] == pytest.approx([partial(own, curve, held) for curve in curves], abs=1e-10)


def test_prcc_of_a_normal_linear_model_has_a_closed_form():
    result = ranked([f"{name}~normal(0,1)" for name in "abc"], samples=8192, sampler="sobol")
    pearson = np.eye(4)
    pearson[3, :3] = pearson[:3, 3] = np.array([3, -2, 1]) / np.sqrt(14)
    inverse = np.linalg.inv(6 / np.pi * np.arcsin(pearson / 2))
    assert result.index[1, 0] == pytest.approx(-inverse[3, :3] / np.sqrt(inverse[3, 3] * inverse.diagonal()[:3]), 5e-3)


def test_prcc_intervals_cover_where_fishers_do_not():
    def figures(cube):
        method = Prcc(dict(zip("abc", cube.T, strict=True)), ())
        method.keep(np.ones(len(cube), bool))
        a, b, c = cube.T
        return method.estimate(np.array([3 * a + 2 * b + c, a * a * b / (c + 0.1), np.maximum(a - b, 0)]), None)

    truth, random = figures(stats.qmc.Sobol(3, seed=1).random(2**15))["index"], np.random.default_rng(1)
    trials = [figures(random.random((1000, 3))) for _ in range(200)]
    covered = np.mean([(own["low"] <= truth) & (truth <= own["high"]) for own in trials], axis=0)
    assert covered.min() > 0.88
    assert 0.92 < covered.mean() < 0.98


def test_an_output_that_follows_one_input_leaves_nothing_to_the_others():
    result = SIR.rank(["beta=0.2:0.6", "init I=1:9"], select="I", times=[0, 1], samples=50, seed=1)
    assert result.index[0, 0].tolist() == result.low[0, 0].tolist() == [0, 1]


def test_sobol_of_ishigami_and_salibs_analysis_of_the_same_runs():
    result = ranked(AROUND, "ishigami", by="sobol", samples=4096)
    assert result.index[1, 0] == pytest.approx(FIRST, abs=0.02)
    assert result.total[1, 0] == pytest.approx(TOTAL, abs=0.02)
    theirs = sobol.analyze(PROBLEM, ishigami(**result.samples.inputs), False, num_resamples=300, seed=1)
    assert result.index[1, 0] == pytest.approx(theirs["S1"], abs=1e-9)
    assert result.total[1, 0] == pytest.approx(theirs["ST"], abs=1e-9)
    assert (result.high - result.index)[1, 0] == pytest.approx(theirs["S1_conf"], rel=0.15)
    assert (result.figures["total_high"] - result.total)[1, 0] == pytest.approx(theirs["ST_conf"], rel=0.15)


def test_sobol_intervals_cover():
    trials = [ranked(AROUND, "ishigami", seed, by="sobol", samples=400, sampler="random") for seed in range(100)]
    assert 0.91 < np.mean([(own.low[1, 0] <= FIRST) & (own.high[1, 0] >= FIRST) for own in trials]) < 0.99


def test_morris_of_a_linear_model_is_slope_times_range():
    result = ranked(["a=0:2", "b=1:4", "c~normal(0,1)"], by="morris", samples=20)
    across_c = 2 * (stats.norm.ppf(5 / 8) - stats.norm.ppf(1 / 8))
    assert result.index[1, 0] == pytest.approx([6, 6, across_c])
    assert result.figures["mu"][1, 0] == pytest.approx([6, -6, across_c])


def test_morris_is_salibs():
    result = ranked(AROUND, "ishigami", by="morris", samples=200)
    inputs = result.samples.inputs
    theirs = morris.analyze(PROBLEM, np.column_stack(list(inputs.values())), ishigami(**inputs), 1000, seed=1)
    for ours, name in (("index", "mu_star"), ("mu", "mu"), ("sigma", "sigma")):
        assert result.figures[ours][1, 0] == pytest.approx(np.asarray(theirs[name]), abs=1e-8)
    assert (result.high - result.index)[1, 0] == pytest.approx(np.asarray(theirs["mu_star_conf"]), rel=0.1, abs=1e-8)


def test_subspace_of_a_linear_model_and_of_a_power_law():
    linear = ranked(["a=0:2", "b=1:4", "c~normal(0,0.5)"], by="subspace", samples=50)
    weights = np.array([3 * 2 / 12**0.5, -2 * 3 / 12**0.5, 0.5])
    assert linear.index[1, 0] == pytest.approx(weights / np.linalg.norm(weights))
    assert linear.figures["eigenvalues"][1, 0] == pytest.approx([1, 0, 0], abs=1e-12)
    power = ranked([f"{name}=1:3:log" for name in "abc"], "product", by="subspace", samples=50)
    assert power.index[1, 0] == pytest.approx(np.array([1, 2, -1]) / 6**0.5)


def test_subspace_intervals_cover():
    def weights(seed, samples, sampler):
        return ranked(
            [f"{name}=1:2" for name in "abc"], "product", seed, by="subspace", samples=samples, sampler=sampler
        )

    a, b, c = 1 + stats.qmc.Sobol(3, seed=1).random(2**14).T
    gradients = np.array([b * b / c, 2 * a * b / c, -a * b * b / c**2])
    truth = np.linalg.eigh(gradients @ gradients.T)[1][:, -1]
    truth *= np.sign(truth[0])
    trials = [weights(seed, 400, "random") for seed in range(100)]
    assert 0.9 < np.mean([(own.low[1, 0] <= truth) & (truth <= own.high[1, 0]) for own in trials]) < 0.995


def test_subspace_says_when_one_direction_is_not_enough():
    assert "under two thirds" in warned(lambda: ranked(AROUND, "ishigami", by="subspace"))[1]


def test_arrays_as_one_input_and_as_shares():
    model = epic.loads("x' = k[1] + 2 * k[2] + 4 * b\ninit x = 0\nk[1..2] = 1\nb = 1\nSTOPTIME = 1\nDTOUT = 1")
    assert model.rank(["k=0:1", "b=0:1"], by="subspace", samples=20).index[1, 0] == pytest.approx([0.6, 0.8])
    assert model.rank("b=0:1", shares="k=1", samples=20).parameters == ("b", "k[1]", "k[2]")
    assert "varied twice" in refusal(lambda: model.rank(["k=0:1", "k[2]=0:1"])).message


def test_shares_are_uniform_on_their_simplex_and_hold_their_fellows_in_proportion():
    result = ranked((), shares="a,b,c=6", samples=2000)
    a, b, c = result.samples.inputs.values()
    assert a + b + c == pytest.approx(6, rel=1e-14)
    assert min(stats.kstest(own / 6, stats.beta(1, 2).cdf).pvalue for own in (a, b, c)) > 0.01
    assert result["linear", "a"][1] == pytest.approx(partial(a, 3 * a - 2 * b + c, [b / (b + c)]))
    assert "dependent" in result.notes[0]


def test_two_shares_mirror_each_other():
    result = ranked("c=0:9", shares={("a", "b"): 1}, samples=200)
    c, a, b = result.samples.inputs.values()
    expected = partial(a, 3 * a - 2 * b + c, [c])
    assert result.index[1, 0, 1:] == pytest.approx([expected, -expected])


def test_sobol_takes_a_group_of_shares_as_one_input():
    result = ranked("c=0:5", shares="a,b=1", by="sobol")  # 5 a + c - 2
    assert result.parameters == ("c", "a + b")
    assert result.index[1, 0] == pytest.approx([0.5, 0.5], abs=0.01)
    assert result.samples["a"] + result.samples["b"] == pytest.approx(1)


def test_ranges_of_whole_numbers_and_names_alone():
    samples = ranked(["a", "b=0:1", "n=1:4"], samples=400).samples
    assert np.unique(samples["n"], return_counts=True)[1].tolist() == [100] * 4
    assert (samples["a"].min(), samples["a"].max()) == pytest.approx((0, 2), abs=0.01)


@pytest.mark.parametrize("by", ["prcc", "sobol", "morris", "subspace"])
def test_failed_members_are_left_out_and_reported(by):
    vary = ["a~normal(1,0.9)", "b=0:9"]
    result, said = warned(lambda: FRAGILE.rank(vary, by=by, samples=128, seed=1))
    assert result.samples.failed.tolist() == (result.samples["a"] < 0).tolist()
    assert f"{128 - result.count} of 128 samples are left out" in said
    assert np.isfinite(result.index[1]).all()
    if by == "morris":
        assert result["x", "b"][1] == pytest.approx(9)


def test_too_many_failures_are_an_error():
    with pytest.raises(epic.SolveError):
        FRAGILE.rank("a=-2:-1", samples=20)
    with pytest.raises(epic.InputError, match="too few"):
        FRAGILE.rank("a=-9:1", samples=20)


@pytest.mark.parametrize("by", ["prcc", "sobol", "morris", "subspace"])
def test_an_output_that_varies_only_by_rounding_has_no_index(by):
    result, said = warned(lambda: SIR.rank(["beta=0.2:0.6", "gamma"], select="N", by=by, samples=32, step=50, seed=1))
    assert np.isnan(result.index).all()
    assert "does not vary: `N`, at 4 times from 50 to 200" in said


def test_noise_of_a_random_model_is_reported_and_repeats():
    def call():
        return SIR.rank("beta=0.2:0.6", select="R", by="sobol", samples=16, method="gillespie", step=200, seed=3)

    (first, said), (second, _) = warned(call), warned(call)
    assert "the model is random" in said
    assert first.total[1] == second.total[1]


def test_own_sampler_table_and_target():
    drawn = ranked(samples=40, sampler=lambda count, size, random: random.random((count, size)) ** 2)
    assert drawn.samples["a"] == pytest.approx(np.random.default_rng(1).random((40, 3))[:, 0] ** 2)
    assert ranked((), sampler=drawn.samples.to_pandas()[list("abc")]).index[1] == pytest.approx(drawn.index[1])

    def target(many):
        return {"less": -many["linear"], "last": many["linear"][:, -1]}

    result = ranked((), sampler=drawn.samples.inputs, target=target)
    assert result.index[1] == pytest.approx(np.array([-drawn.index[1, 0], drawn.index[1, 0]]))
    assert [row[:2] for row in result.rows()][::3] == [(0, "less"), (1, "less"), (1, "last")]


def test_a_target_that_is_nan_for_some_has_no_index():
    result, said = warned(lambda: ranked(target=lambda many: np.where(many["a"] > 0.9, np.nan, many["a"])))
    assert np.isnan(result.index).all()
    assert "NaN or infinite" in said


def test_a_table_of_shares_must_be_declared():
    table = ranked((), shares="a,b,c=1", samples=60)
    assert "are tied" in refusal(lambda: ranked((), sampler=table.samples.inputs)).message
    assert ranked((), sampler=table.samples.inputs, shares="a,b,c=1").index[1] == pytest.approx(table.index[1])
    assert "do not sum" in refusal(lambda: ranked((), sampler=table.samples.inputs, shares="a,b,c=2")).message


def test_distances(tmp_path):
    (tmp_path / "data.csv").write_text("time,y\n1,1\n2,5\n")
    options = {"data": tmp_path / "data.csv", "observe": "x=y", "samples": 30, "seed": 1}
    result, said = warned(lambda: FRAGILE.rank(["a=-0.2:1", "b=0:2"], **options))
    with np.errstate(invalid="ignore"):
        rate = np.sqrt(result.samples["a"]) + result.samples["b"]
    assert result.distance == pytest.approx((rate - 1) ** 2 + (2 * rate - 5) ** 2, nan_ok=True)
    assert "5 of 30 runs have no distance" in said

    def largest(predicted, observed):
        return np.nan_to_num(abs(predicted - observed)).max(axis=1)

    own, _ = warned(lambda: FRAGILE.rank(["a=-0.2:1", "b=0:2"], distance=largest, **options))
    assert own.distance == pytest.approx(np.maximum(abs(rate - 1), abs(2 * rate - 5)), nan_ok=True)
    assert own.plot_distance(tmp_path / "near.png", "b,a").axes[0].get_xlabel() == "b"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"by": "sobel"}, "cannot rank by"),
        ({"vary": ()}, "nothing to vary"),
        ({"vary": "a=1"}, "only one value"),
        ({"samples": 5}, "too few"),
        ({"sampler": "grid"}, "no sampler"),
        ({"sampler": lambda count, size, random: random.normal(size=(count, size))}, "from 0 to 1"),
        ({"sampler": {"a": [1, 2]}}, "leave out"),
        ({"sampler": {"a": [1, 2]}, "by": "sobol", "vary": ()}, "design of their own"),
        ({"sampler": {"a": range(1, 20), "b": np.arange(1, 20) ** 3}, "vary": ()}, "does not move apart"),
        ({"sampler": "lhs", "by": "morris"}, "own paths"),
        ({"shares": "a,b=1"}, "varied twice"),
        ({"shares": "a,b", "vary": ()}, "total above zero"),
        ({"shares": "a=1", "vary": ()}, "at least two"),
        ({"shares": "a,b=1", "vary": (), "by": "morris"}, "one input at a time"),
        ({"shares": "a,b=1", "vary": (), "by": "subspace"}, "one input at a time"),
        ({"vary": "a=1,2", "by": "subspace"}, "continuous range"),
        ({"target": len, "by": "subspace"}, "no exact gradient"),
        ({"target": lambda many: many["linear"].T}, "has the shape"),
        ({"distance": max}, "needs `data`"),
    ],
)
def test_refusals(options, words):
    found = refusal(lambda: ranked(**options))
    assert (found.code, words in found.message) == ("E406", True)


def test_without_salib(monkeypatch):
    monkeypatch.setitem(sys.modules, "SALib.analyze.sobol", None)
    assert refusal(lambda: ranked(by="sobol")).code == "E604"

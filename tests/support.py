"""What several test files share."""

import os
import signal
import subprocess
import sys
import warnings
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import epic
from epic.dsl import boxes
from epic.dsl.constants import Constants, Given
from epic.dsl.diagnostics import Report
from epic.dsl.expr import COUNTERS, Ref
from epic.dsl.passes.plan import plan_model
from epic.dsl.read import read_model
from epic.dsl.recovery.recover import recover_flows
from epic.dsl.source import Source
from epic.runtime.columns import chosen_columns
from epic.runtime.kernel import Kernel
from epic.runtime.lsoda import Equations

ROOT = Path(__file__).parent.parent
EXAMPLES = ROOT / "examples"
ADAPTIVE = ("auto", "stiff", "lsoda")
TIGHT = {"rtol": 1e-11, "atol": 1e-12}
EPIC = [sys.executable, "-m", "epic"]


def command(*args, cwd=None, **environment):
    return subprocess.run(
        [*EPIC, *map(str, args)], cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )


def constants(text, dialect=None):
    """The derived constants of a model, worked out with no compiler."""
    state = "\nderiv(x_) <- 1\ninitial(x_) <- 0" if dialect == "odin" else "\nx_' = 1 init x_ = 0"
    summary = epic.loads(text + state, dialect=dialect).check()
    return summary.parameters | summary.derived


def diagnostics(text, dialect=None, params=None):
    """Every message that `epic check` would give."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", epic.EpicWarning)
        try:
            return epic.loads(text, dialect=dialect).check(params).warnings
        except epic.EpicError as error:
            return error.diagnostics


def refusal(call):
    with pytest.raises(epic.EpicError) as caught:
        call()
    return caught.value.diagnostics[0]


def reference(rates, y0, times, breaks=(), method="DOP853"):
    """SciPy's solution, restarted at each break. The third argument of `rates` is a time inside the stretch."""
    edges = [times[0], *breaks, times[-1]]
    rows, y = {times[0]: np.array(y0, float)}, y0
    for low, high in pairwise(edges):
        solution = solve_ivp(
            rates, (low, high), y, method, args=((low + high) / 2,), rtol=1e-12, atol=1e-14, dense_output=True
        )
        rows |= {t: solution.sol(t) for t in times if low < t <= high}
        y = solution.y[:, -1]
    return np.array([rows[t] for t in times])


def kernel_of(text, dialect=None):
    report = Report()
    _, model = read_model(Source(Source.UNNAMED, text), dialect, report)
    report.raise_errors()
    return Kernel(plan_model(model, Given.nothing()), chosen_columns(model, None), adaptive=True)


def compiled_equations(text, t=0.0, dialect=None):
    """The compiled rates and Jacobian, with the latches set for time t and the initial state."""
    space = kernel_of(text, dialect).workspace()
    equations = Equations(space)
    equations.keep = times, out = space.ffi.new("double[]", [t + 1]), space.ffi.new("double[]", 10_000)
    space.run.times, space.run.out, space.run.rows, space.run.start, space.run.stop = times, out, 1, t, t + 1
    equations.library.epic_advance(space.run)
    return equations


class _AtState(Constants):
    def __init__(self, model, given, time, random):
        super().__init__(model, given)
        self.now, self.random, self.counts_at = time, random, {}

    def time(self):
        return self.now

    def variable(self, ref, point):
        if self.model.variables[ref.name].role != "state":
            return super().variable(ref, point)
        return self.counts_at.setdefault((ref.name, point), self.random.uniform(1, 100))


def derivatives_and_flow_balance(model, params=None, time=0.37, seed=1):
    """At a random state: each derivative as it was written, and as the sum of the flows that were found."""
    given = model._simulator.values.given(params or {})
    recovered = recover_flows(model._model, given)
    form, at = recovered.model, _AtState(recovered.model, given, time, np.random.default_rng(seed))
    written = {
        (state, point): at.variable(Ref(form.variables[state].change), point)
        for state in form.states
        for point in boxes.points(at.box(state))
    }
    balance, rates = dict.fromkeys(written, 0.0), []
    for flow in form.flows:
        for point in boxes.points(at.line_box(form.variables[flow.rate].lines[-1])):
            rates.append(at.variable(Ref(flow.rate), point))
            counters = dict(zip(COUNTERS, point, strict=False))
            for state, indices, amount in flow.changes:
                balance[state, tuple(at.whole(index, counters) for index in indices)] += amount * rates[-1]
    return np.array(list(written.values())), np.array(list(balance.values())), np.array(rates), recovered


class Terminal:
    """epic on a pseudo-terminal."""

    def __init__(self, *args):
        self.screen, far_end = os.openpty()
        environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
        self.process = subprocess.Popen(
            [*EPIC, *map(str, args)],
            stdout=far_end,
            stderr=far_end,
            env=environment,
            # A shell's background job ignores Ctrl-C, and its children would too.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
        os.close(far_end)

    def read(self, until=None):
        seen = b""
        try:
            while not (until and until in seen) and (chunk := os.read(self.screen, 4096)):
                seen += chunk
        except OSError:  # the far end has closed
            pass
        return seen.decode(errors="replace")


posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")

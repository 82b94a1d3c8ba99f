"""Ensembles beside their peers at equal error, and how they scale with threads and members."""

import subprocess
import sys

import heyoka
import numpy as np
from scipy.integrate import solve_ivp
from single_solve import ACCURACY, PROBLEMS, by_roadrunner
from timing import EPIC, MODELS, best, seconds, verdict

import epic

MEMBERS, CHECKED = 512, 8
SHARES = np.linspace(0.85, 1.2, CHECKED)


def seasonal_rates(state, beta, season):
    susceptible, exposed, infected = state
    infection = beta * (1 + 0.05 * season) * susceptible * infected
    return [
        0.02 * (1 - susceptible) - infection,
        infection - (0.02 + 365 / 8) * exposed,
        365 / 8 * exposed - 73.02 * infected,
    ]


def within_host_rates(state, beta):
    cells, infected, virus = state
    return [
        1e4 - 0.01 * cells - beta * cells * virus,
        beta * cells * virus - 0.7 * infected,
        2e5 * infected - 2000 * virus,
    ]


ENSEMBLES = PROBLEMS | {
    "seasonal.mdl": (seasonal_rates, 1250.0, np.array([0.06, 0.0005, 0.0003]), np.linspace(0, 10, 121)),
    "within_host.mdl": (within_host_rates, 2.4e-8, np.array([1e6, 0, 100]), np.linspace(0, 500, 101)),
}


def at_time(rates, cosine, time):
    return (lambda state, beta: rates(state, beta, cosine(2 * np.pi * time))) if rates is seasonal_rates else rates


# Each tool returns the call to time, how many members that solves, and a function that gives the checked ones.


def by_epic(file, rates, beta, start, times, tolerance):
    model, betas = (
        epic.load(MODELS / file),
        np.resize(beta * SHARES, MEMBERS) * (1 + 1e-3 * (np.arange(MEMBERS) // CHECKED)),
    )
    return (
        lambda: model.ensemble(
            {"beta": betas}, times=times, rtol=tolerance, atol=tolerance * start.max() * 1e-7, jobs=1
        ),
        MEMBERS,
        lambda many: np.dstack([many[name][:CHECKED] for name in many.names]),
    )


def by_heyoka(file, rates, beta, start, times, tolerance):
    symbols = heyoka.make_vars(*(f"y{n}" for n in range(len(start))))
    system = list(zip(symbols, at_time(rates, heyoka.cos, heyoka.time)(symbols, heyoka.par[0]), strict=True))
    starts, grid = (np.tile(own[:, None], CHECKED) for own in (start, times))
    solver = heyoka.taylor_adaptive_batch(
        system, starts, pars=[beta * SHARES], tol=tolerance, compact_mode=len(start) > 10
    )

    def solve():
        solver.set_time(0.0)
        solver.state[:] = starts
        return solver.propagate_grid(grid)[-1]

    return solve, CHECKED, lambda found: found.transpose(2, 0, 1)


def by_libroadrunner(file, rates, beta, start, times, tolerance):
    solves = [by_roadrunner(file, rates, beta * share, start, times, tolerance)[0] for share in SHARES]
    return lambda: [solve() for solve in solves], CHECKED, np.array


def measure(tool, file, problem, exact):
    for exponent in range(5, 14):
        solve, members, checked = tool(file, *problem, 10.0**-exponent)
        if (abs(checked(solve()) - exact) / abs(exact).max(axis=1, keepdims=True)).max() < ACCURACY:
            took = best(solve, budget=3) / members
            print(f"{file:16} {tool.__name__[3:]:14} {took * 1e6:9.1f} us a member at tolerance 1e-{exponent}")
            return took
    sys.exit(f"{tool.__name__} is never accurate enough")


def beside_peers(file, problem):
    rates, beta, start, times = problem
    method = "Radau" if rates is within_host_rates else "DOP853"
    exact = np.array(
        [
            solve_ivp(
                lambda t, y, beta: at_time(rates, np.cos, t)(y, beta),
                times[[0, -1]],
                start,
                method,
                times,
                args=(beta * share,),
                rtol=1e-12,
                atol=1e-16 * start.max(),
            ).y.T
            for share in SHARES
        ]
    )
    tools = [by_epic, by_heyoka, *[by_libroadrunner] * (rates is within_host_rates)]
    own, *peers = (measure(tool, file, problem, exact) for tool in tools)
    return verdict("epic / fastest peer", own / min(peers), 0.67 if file in PROBLEMS else 1)


def scaling():
    model = epic.load(MODELS / "sirs.mdl")

    def timed(members, jobs):
        betas = np.linspace(20, 30, members)
        return best(lambda: model.ensemble({"beta": betas}, final=True, jobs=jobs), budget=3)

    for members in (1, 10, 100, 1000, 10_000, 100_000):
        one, two = timed(members, 1), timed(members, 2)
        print(f"{members:7,} members: {one / members * 1e6:6.1f} us each; {one / two:.2f} times as fast on two threads")
    return verdict("two threads / one", two / one, 0.555)


def a_million(flag):
    line = [EPIC, "sweep", MODELS / "sirs.mdl", "--vary", "beta=20:30:1000000", flag]
    probe = "import resource, subprocess, sys\nsubprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)\n"
    probe += "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    peaks = []
    took = seconds(lambda: peaks.append(int(subprocess.check_output([sys.executable, "-c", probe, *line]))))
    return verdict(f"a million members with {flag}, in {took:.0f} s", peaks[0] / 1000, 500, " MB")


if __name__ == "__main__":
    # Memory comes first: a child starts with the peak of its parent.
    verdicts = [a_million("--final"), a_million("--summary"), scaling()]
    sys.exit(not all([*verdicts, *(beside_peers(*pair) for pair in ENSEMBLES.items())]))

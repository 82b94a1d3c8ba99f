"""Forward sensitivities beside a plain solve, and beside CVODES through CasADi at equal error. Also a large R0."""

import sys

import casadi
import numpy as np
from scipy.integrate import solve_ivp
from timing import MODELS, best, seconds, verdict

import epic

ACCURACY = 1e-6  # as a share of the peak of each state, and of each sensitivity
GROUPS = 16
CONTACTS = 1 / (1 + abs(np.arange(GROUPS)[:, None] - np.arange(GROUPS)))


def sirs_rates(state, parameters):
    (susceptible, infected, recovered), (beta, sigma, delta) = casadi.vertsplit(state), casadi.vertsplit(parameters)
    infection = beta * susceptible * infected * 1e-7
    return casadi.vertcat(
        1e7 / 72 - 0.0139 * susceptible - infection + delta * recovered,
        infection - (0.0139 + sigma) * infected,
        sigma * infected - (0.0139 + delta) * recovered,
    )


def age_rates(state, parameters):
    stages = casadi.vertsplit(state, GROUPS)
    beta, *rates = casadi.vertsplit(parameters)
    flows = [beta * 1e-5 * (CONTACTS @ stages[2]) * stages[0], *(r * x for r, x in zip(rates, stages[1:], strict=True))]
    return casadi.vertcat(*(flows[n - 1] - flows[n] for n in range(4)))


AGE_START = np.concatenate([[1e5 - 10], np.full(GROUPS - 1, 1e5), np.zeros(GROUPS), [10], np.zeros(2 * GROUPS - 1)])
PROBLEMS = {
    "sirs.mdl": (sirs_rates, {"beta": 24, "sigma": 12, "delta": 0.2}, np.array([1e7 - 1, 1, 0]), np.arange(101.0)),
    "age.R": (
        age_rates,
        {"beta": 0.1, "sigma": 1 / 3, "gamma": 0.2, "omega": 1 / 180},
        AGE_START,
        np.arange(105) * 7.0,
    ),
}


def symbols(rates, parameters, start):
    state, values = casadi.SX.sym("x", len(start)), casadi.SX.sym("p", len(parameters))
    return state, values, rates(state, values)


def extended(rates, parameters, start):
    """The same with the sensitivity equations written out."""
    state, values, change = symbols(rates, parameters, start)
    slopes = casadi.SX.sym("s", len(start), len(parameters))
    moved = casadi.jtimes(change, state, slopes) + casadi.jacobian(change, values)
    return casadi.vertcat(state, casadi.vec(slopes)), values, casadi.vertcat(change, casadi.vec(moved))


def exact(rates, parameters, start, times):
    """By time after the first, by state, and by the value and then each parameter."""
    state, values, change = extended(rates, parameters, start)
    whole = casadi.Function("whole", [state, values], [change])
    first, given = np.append(start, np.zeros(len(start) * len(parameters))), list(parameters.values())
    path = solve_ivp(
        lambda t, y: whole(y, given).full()[:, 0], times[[0, -1]], first, "DOP853", times, rtol=1e-13, atol=1e-13
    )
    return path.y.T[1:].reshape(len(times) - 1, -1, len(start)).transpose(0, 2, 1)


def by_epic(file, rates, parameters, start, times, tolerance):
    model = epic.load(MODELS / file)
    return (
        lambda: model.sens(parameters, wrt=list(parameters), times=times, rtol=tolerance, atol=tolerance),
        lambda found: np.concatenate([found.value[..., None], found.sensitivity], axis=2)[1:],
    )


def by_cvodes(file, rates, parameters, start, times, tolerance, method):
    """CasADi's own forward mode is slow to call, so the equations are also tried written out, which suits it best."""
    options = {"reltol": tolerance, "abstol": tolerance, "max_num_steps": 10**6, "linear_multistep_method": method}
    first, given = np.append(start, np.zeros(len(start) * len(parameters))), list(parameters.values())
    if method != "bdf":
        options |= {"linear_multistep_method": "adams", "nonlinear_solver_iteration": "functional"}
    if method != "written out":
        options["nfwd"] = len(parameters)
        first, given = first.reshape(-1, len(start)).T, np.column_stack([given, np.eye(len(given))])
    state, values, change = (extended if method == "written out" else symbols)(rates, parameters, start)
    solver = casadi.integrator("F", "cvodes", {"x": state, "p": values, "ode": change}, 0, times[1:], options)
    return (
        lambda: solver(x0=first, p=given),
        lambda found: found["xf"].full().T.reshape(len(times) - 1, -1, len(start)).transpose(0, 2, 1),
    )


def measure(label, tool, truth):
    for exponent in range(5, 14):
        solve, as_array = tool(10.0**-exponent)
        if (abs(as_array(solve()) - truth) / abs(truth).max(axis=0)).max() < ACCURACY:
            took = best(solve, budget=2)
            print(f"{label:28} {took * 1e6:9.1f} us at tolerance 1e-{exponent}")
            return took, 10.0**-exponent
    print(f"{label:28} is never accurate enough")
    return np.inf, None


def compare(file, problem):
    _, parameters, _, times = problem
    truth = exact(*problem)
    own, tolerance = measure(f"{file} epic", lambda tolerance: by_epic(file, *problem, tolerance), truth)
    peers = [
        measure(
            f"{file} CVODES {method}",
            lambda tolerance, method=method: by_cvodes(file, *problem, tolerance, method),
            truth,
        )[0]
        for method in ("bdf", "adams", "written out")
    ]
    model = epic.load(MODELS / file)
    plain = best(lambda: model.run(parameters, times=times, rtol=tolerance, atol=tolerance), budget=2)
    print(f"{file + ' plain solve':28} {plain * 1e6:9.1f} us")
    return [
        verdict("epic / plain solve", own / plain, 1.5 * (1 + len(parameters))),
        verdict("epic / CVODES", own / min(peers), 0.2),
    ]


def large_r0():
    model = epic.load(MODELS / "age.R")
    return verdict(
        "R0 with 1,000 infected compartments, compiling included", seconds(lambda: model.r0({"n": 500})), 10, " s"
    )


if __name__ == "__main__":
    sys.exit(not all([*(met for file, problem in PROBLEMS.items() for met in compare(file, problem)), large_r0()]))

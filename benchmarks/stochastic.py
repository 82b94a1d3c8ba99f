"""What an exact event costs beside rebop and as models grow, and tau leaping beside GillesPy2's compiled solver."""

import os
import sys
from pathlib import Path

import numpy as np
from timing import MODELS, best, verdict

import epic

TIMES = np.arange(201.0)


def exact_events():
    verdicts = []
    for file, sizes in (("ring.mdl", (10, 100, 1000, 10_000)), ("mixing.mdl", (10, 100, 1000))):
        model, costs = epic.load(MODELS / file), []
        for size in sizes:

            def run(method="gillespie", model=model, size=size, **options):
                return model.run({"n": size}, method=method, select="infected", **options)

            events = run(seed=1).statistics.steps
            costs.append(best(lambda run=run: run(seed=1)) / events)
            smooth = run("auto", rtol=1e-12).statistics
            rates = best(lambda run=run: run("auto", rtol=1e-12)) / (12 * (smooth.steps + smooth.rejected))
            print(f"{file:11} {size:6} groups: {costs[-1] * 1e9:6.0f} ns an event; every rate: {rates * 1e9:9,.0f} ns")
        verdicts.append(verdict("an event / every rate, at the largest size", costs[-1] / rates, 0.2))
    return verdicts


def beside_rebop():
    import rebop

    model, peer = epic.load(MODELS / "sir.mdl"), rebop.Gillespie()
    peer.add_reaction(3e-6, ["S", "I"], ["I", "I"])
    peer.add_reaction(0.1, ["I"], ["R"])

    def runs():
        return model.run({"N": 1e5}, method="gillespie", times=TIMES, runs=64, seed=1, jobs=1)

    events = runs().statistics.steps / 64
    ours, theirs = best(runs) / 64, best(lambda: peer.run({"S": 99900, "I": 100}, tmax=200, nb_steps=200))
    print(f"an event in lanes: {ours / events * 1e9:.1f} ns; in rebop: {theirs / events * 1e9:.1f} ns")
    return verdict("epic / rebop", ours / theirs, 0.125)


def gillespy_sir(people):
    import gillespy2

    os.environ["PATH"] += os.pathsep + str(Path(sys.executable).parent)  # it builds with scons
    model = gillespy2.Model()
    starts = {"S": people - people // 1000, "I": people // 1000, "R": 0}
    model.add_species([gillespy2.Species(name, start, mode="discrete") for name, start in starts.items()])
    model.add_parameter([gillespy2.Parameter("b", repr(0.3 / people)), gillespy2.Parameter("g", "0.1")])
    model.add_reaction(gillespy2.Reaction("infection", {"S": 1, "I": 1}, {"I": 2}, rate="b"))
    model.add_reaction(gillespy2.Reaction("recovery", {"I": 1}, {"R": 1}, rate="g"))
    model.timespan(TIMES)
    solver = gillespy2.TauLeapingCSolver(model)
    return lambda runs: np.array([one["I"] for one in solver.run(number_of_trajectories=runs, seed=1, tau_tol=0.03)])


def leaps(runs=1000):
    model, verdicts = epic.load(MODELS / "sir.mdl"), []
    for people in (10**5, 10**7):

        def ours(runs, method="tau", people=people):
            return model.run({"N": people}, method=method, times=TIMES, runs=runs, seed=1, jobs=1)["I"]

        truth = ours(runs if people < 10**6 else 30, "gillespie").mean(0)
        took = {}
        for name, run in (("epic", ours), ("GillesPy2", gillespy_sir(people))):
            error = np.abs(run(runs).mean(0) - truth).max() / truth.max()
            took[name] = best(lambda run=run: run(runs)) / runs
            print(
                f"{people:10,} people, {name:9} {took[name] * 1e6:7.0f} µs a run, mean off by {error:.2%} of the peak"
            )
        verdicts.append(verdict("epic / GillesPy2", took["epic"] / took["GillesPy2"], 1))
    return verdicts


if __name__ == "__main__":
    sys.exit(not all([beside_rebop(), *exact_events(), *leaps()]))

"""Solves a model for many sets of values, with the settings that a user chose."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from epic.analysis.subject import Subject
from epic.runtime.ensemble.engine import Engine
from epic.runtime.ensemble.job import plain_job
from epic.runtime.ensemble.members import read_members
from epic.runtime.ensemble.result import Ensemble
from epic.runtime.settings import Options
from epic.runtime.solve import Progress

Names = tuple[str, ...] | None
_FEWEST_FOR_A_CLUSTER = 64


class Solver(NamedTuple):
    """With `common_random`, run k has the same random numbers in every member."""

    subject: Subject
    params: Mapping[str, Any]
    options: Options
    cluster: Any = None
    progress: Progress | None = None
    common_random: bool = False

    def engine(self, values: Mapping[str, Any], select: Names, wrt: Names = None, final: bool = False) -> Engine:
        subject, simulator, options = self.subject, self.subject.simulator, self.options
        members, fixed = read_members(simulator, values, options.runs)
        members.are_alike_in_chance = self.common_random
        shared, first = {**self.params, **fixed}, members.parameters(0)
        given = simulator.values.given({name: value for name, value in shared.items() if name not in first} | first)
        if options.times is not None and not hasattr(options.times, "__len__"):
            options = options._replace(times=list(options.times))  # a cluster's workers read them again
        if wrt:
            from epic.analysis.sens.forward import Question
            from epic.analysis.sens.many import sensitivity_job

            usual = simulator.values.given(shared)
            job = sensitivity_job(subject, given, usual, options, Question(select, wrt), members.varied, final)
        else:
            job = plain_job(simulator, given, options, select, members.varied, final)
        return Engine(job, members, options.jobs, self.cluster, self.progress, subject.journal)

    def solve(
        self,
        members: Mapping[str, Any],
        select: Names,
        wrt: Names = None,
        times: Iterable[float] | None = None,
        seed: int | None = None,
        progress: Progress | None = None,
    ) -> Ensemble:
        """One of the many solves of an analysis. It issues no warnings, and a small one stays on this machine."""
        options = self.options if seed is None else self.options._replace(seed=seed)
        if times is not None:
            options = options._replace(times=times, stop=None, step=None)
        engine = self._replace(options=options, progress=progress).engine(members, select, wrt)
        is_small = engine.members.count < _FEWEST_FOR_A_CLUSTER and not options.runs
        return Ensemble(engine._replace(cluster=None) if is_small else engine)

"""From the arguments of `Model.ensemble` to the engine that runs them."""

from collections.abc import Mapping
from typing import Any

from epic.analysis.subject import Subject
from epic.runtime.ensemble.engine import Engine
from epic.runtime.ensemble.job import plain_job
from epic.runtime.ensemble.members import read_members
from epic.runtime.settings import Options
from epic.runtime.solve import Progress

Names = tuple[str, ...] | None


def engine_for(
    subject: Subject,
    values: Mapping[str, Any],
    params: Mapping[str, Any],
    options: Options,
    select: Names,
    wrt: Names,
    final: bool,
    cluster: Any,
    progress: Progress | None,
) -> Engine:
    simulator = subject.simulator
    members, fixed = read_members(simulator, values, options.runs)
    shared = {**params, **fixed}
    first = members.parameters(0)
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
    return Engine(job, members, options.jobs, cluster, progress)

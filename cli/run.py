"""`epic run`."""

import sys
from pathlib import Path
from typing import Any

import click

import epic
from epic.cli.common import (
    check_destinations,
    max_steps_option,
    model_command,
    names_option,
    output_options,
    solver_options,
)
from epic.cli.progress import progress_bar


@click.command(short_help="Solve a model, and show or save the result.")
@model_command
@solver_options
@max_steps_option
@names_option("--select", "The variables to report, in place of the states and outputs.")
@click.option(
    "--seed", type=int, help="For gillespie, tau, or a model that draws. By default one is drawn and reported."
)
@click.option("--runs", type=int, metavar="N", help="Run it N times, and add the column `run`.")
@click.option("--summary", is_flag=True, help="With --runs: the mean, sd, median and 95% range in place of each run.")
@click.option("--jobs", type=int, metavar="N", help="Threads for the runs.  [default: all cores]")
@output_options("the curves")
def run(
    model: "epic.Model",
    params: dict[str, Any],
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    summary: bool,
    **options: Any,
) -> None:
    """Solve MODEL. The result is a table and chart in a terminal, and CSV in a pipe.

    \b
    Examples:
      epic run sirs.mdl --set beta=30 --plot sirs.png
      epic run sir.mdl --method gillespie --runs 1000 --summary --plot runs.png
      epic run age.R --params flu.json --stop 365 --step 7 -o flu.csv
    """
    from epic.runtime import export

    if summary and options["runs"] is None:
        raise click.UsageError("--summary needs --runs")
    check_destinations(output, plot)
    with progress_bar() as progress:
        result = model.run(params, progress=progress, **options)
    if result.seed != options["seed"]:
        click.echo(f"To repeat this run, pass --seed {result.seed}", err=True)
    extinction = result.extinction() if result.runs else None
    table = result.summary() if summary else result
    if output:
        table.save(output)
    if plot:
        result.plot(plot)
    if as_json:
        export.write_json(table, sys.stdout, {"extinction": extinction._asdict()} if extinction and summary else {})
    elif sys.stdout.isatty():
        from epic.cli.terminal import show_result

        show_result(result, (output, plot))
    elif not output:
        export.write_delimited(table, sys.stdout)
    if extinction:
        sys.stdout.flush()
        click.echo(extinction, err=True)

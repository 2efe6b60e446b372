from pathlib import Path
from typing import Annotated

from typer import Option

from patrec.cli import options
from patrec.cli.output import print_facts, print_json, print_table
from patrec.plots import check_plot, save_plot


def evaluate(
    model: options.ModelFile,
    data: options.Data,
    as_json: options.Json = False,
    plot: Annotated[Path | None, Option(metavar="FILE.png", help="Also draw the results.")] = None,
    overrides: options.Overrides = None,
    force: options.Force = False,
) -> None:
    """Measure a model on DATA."""
    from patrec.cli.models import open_model

    if plot:
        check_plot(plot, force=force)
    evaluation = open_model(model, overrides).evaluate_path(data)
    if as_json:
        print_json({**evaluation.figures, **evaluation.tables})
    else:
        print_facts({name.replace("_", " "): value for name, value in evaluation.figures.items()})
        for title, rows in evaluation.tables.items():
            print_table(title.replace("_", " "), rows)
    if plot:
        save_plot(evaluation.draw, plot, force=force)

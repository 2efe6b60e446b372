from pathlib import Path

from patrec.cli import options
from patrec.cli.output import each_input


def predict(
    model: options.ModelFile,
    inputs: options.Inputs,
    as_json: options.Json = False,
    overrides: options.Overrides = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Recognise each INPUT."""
    from patrec.cli.models import open_model
    from patrec.parallel import map_inputs, workers

    recognizer = open_model(model, overrides)
    line = recognizer.format_prediction
    if jobs in (None, 1) and scheduler is None:
        each_input(inputs, lambda name: recognizer.predict_path(Path(name)), as_json=as_json, line=line)
        return
    with workers(jobs, scheduler):
        # A cluster's workers have working folders of their own.
        outcomes = map_inputs(
            recognizer.predict_path, [Path(i).absolute() if scheduler else Path(i) for i in inputs]
        )
        each_input(inputs, lambda _: next(outcomes).replay(), as_json=as_json, line=line)

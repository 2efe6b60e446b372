from pathlib import Path

from patrec.cli import options
from patrec.cli.output import each_input


def predict(
    model: options.ModelFile,
    inputs: options.Inputs,
    as_json: options.Json = False,
    overrides: options.Overrides = None,
) -> None:
    """Recognise each INPUT."""
    from patrec.cli.models import open_model

    recognizer = open_model(model, overrides)
    each_input(
        inputs,
        lambda name: recognizer.predict_path(Path(name)),
        as_json=as_json,
        line=recognizer.format_prediction,
    )

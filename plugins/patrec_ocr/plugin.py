"""What this plugin offers."""

from typing import Any

from patrec import hookimpl

PATREC_INTERFACE = 1


@hookimpl
def patrec_components() -> dict[str, str]:
    return {
        "ocr.pages": "patrec_ocr.recognizer:PageRecognizer",
        "ocr.templates": "patrec_ocr.matcher:TemplateMatcher",
        "ocr.contour": "patrec_ocr.features:ContourFrontend",
        "ocr.gradient": "patrec_ocr.features:GradientFrontend",
    }


@hookimpl
def patrec_presets() -> dict[str, dict[str, Any]]:
    classic = {
        "frontend": {"type": "ocr.contour"},
        "matcher": {"type": "ocr.templates", "templates": 16, "discriminant": False},
    }
    return {
        "ocr": {"type": "ocr.pages", "n_jobs": -1},
        "ocr-classic": {"type": "ocr.pages", "n_jobs": -1, **classic},
    }


@hookimpl
def patrec_commands() -> dict[str, str]:
    return {"ocr": "patrec_ocr.commands:app"}


@hookimpl
def patrec_demos() -> dict[str, str]:
    return {"ocr": "patrec_ocr.demo:run"}

"""What the LVQ plugin offers to patrec."""

from typing import Any

from patrec import hookimpl

PATREC_INTERFACE = 1


@hookimpl
def patrec_components() -> dict[str, str]:
    return {
        "lvq.classifier": "patrec_lvq.classifier:LVQClassifier",
        "lvq.table": "patrec_lvq.rules.kohonen:TableRule",
        "lvq.lvq1": "patrec_lvq.rules.kohonen:LVQ1",
        "lvq.olvq1": "patrec_lvq.rules.kohonen:OLVQ1",
        "lvq.lvq21": "patrec_lvq.rules.kohonen:LVQ21",
        "lvq.lvq3": "patrec_lvq.rules.kohonen:LVQ3",
        "lvq.glvq": "patrec_lvq.rules.gradient:GLVQ",
        "lvq.gmlvq": "patrec_lvq.rules.gradient:GMLVQ",
        "lvq.phonemes": "patrec_lvq.phonemes.labeler:PhonemeLabeler",
    }


@hookimpl
def patrec_presets() -> dict[str, dict[str, Any]]:
    return {
        "lvq": {"type": "lvq.classifier", "trainer": {"type": "lvq.gmlvq"}, "search": {"type": "blocked"}},
        "phonemes": {"type": "lvq.phonemes", "classifier": {"trainer": {"type": "lvq.gmlvq"}}},
    }


@hookimpl
def patrec_demos() -> dict[str, str]:
    return {"lvq": "patrec_lvq.demo:run"}

"""What the speech plugin offers. Nothing is imported until it is used."""

from typing import Any

from patrec import hookimpl


@hookimpl
def patrec_components() -> dict[str, str]:
    return {
        "speech.words": "patrec_speech.words.recognizer:WordRecognizer",
        "speech.word-mfcc": "patrec_speech.words.frontend:WordMFCC",
        "speech.baum-welch": "patrec_speech.hmm.trainers:BaumWelchTrainer",
        "speech.viterbi": "patrec_speech.hmm.trainers:ViterbiTrainer",
    }


@hookimpl
def patrec_presets() -> dict[str, dict[str, Any]]:
    return {"words": {"type": "speech.words"}}


@hookimpl
def patrec_demos() -> dict[str, str]:
    return {"words": "patrec_speech.words.demo:run"}

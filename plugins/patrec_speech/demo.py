"""`patrec demo speech`: learn letters' sounds from single commands, and transcribe a run of them."""

import numpy as np

from patrec.audio import Audio, read_audio
from patrec.cli.output import print_table
from patrec.datasets import read_utterances
from patrec_speech.language import Grammar
from patrec_speech.recognizer import SpeechRecognizer
from patrec_speech.words.demo import SPEECH


def run() -> None:
    training, test = (read_utterances(SPEECH / f"{part}.tsv") for part in ("train", "test"))
    print(
        f"Training on {len(training)} clips and their transcripts, with no dictionary."
        " The speech is synthetic, made with espeak-ng.",
        flush=True,
    )
    transcripts = [clip.text for clip in training]
    model = SpeechRecognizer(language=Grammar.from_words(transcripts)).fit(training, transcripts)

    clips = [clip for clip in test if clip.speaker == test[0].speaker]
    rate = model.frontend_.analysis_rate
    recording = Audio(np.concatenate([read_audio(clip, rate).samples for clip in clips]), rate)
    transcript = model.transcribe(recording)
    print(f"\nIn a new voice: {' '.join(clip.text for clip in clips)}\nHeard:          {transcript}")
    print_table("Words, with their times in seconds", transcript.as_json()["words"])

"""A transcript's words in the phones of a trained model."""

from collections.abc import Iterable

from patrec_speech.acoustic import AcousticModel
from patrec_speech.alignment.graph import Pronunciations
from patrec_speech.lexicon import Lexicon


def pronounce_words(
    words: Iterable[str], lexicon: Lexicon, model: AcousticModel
) -> tuple[list[Pronunciations], list[int]]:
    """Each word's alternatives, and the places of the unknown words, which get the phone of silence."""
    numbers = {phone: number for number, phone in enumerate(model.phones)}
    known = [
        [
            tuple(numbers[phone] for phone in way)
            for way in lexicon.pronounce(word)
            if numbers.keys() >= set(way)
        ]
        for word in words
    ]
    return [ways or [(model.silence,)] for ways in known], [n for n, ways in enumerate(known) if not ways]

"""Noise adds power, so it shows as a band that is louder than its phone usually is."""

from collections.abc import Sequence
from math import log

import numpy as np

from patrec.arrays import Floats
from patrec.audio import Audio, AudioFrontend, FilterBank
from patrec_speech.alignment.graph import PAUSE
from patrec_speech.audit.comparison import Comparison

_BANDS, _LOW_FREQUENCY = 10, 60.0
# Decibels: the least spread of a phone's level, and of a pause's, which may hold a breath.
_PHONE_SPREAD, _PAUSE_SPREAD = 3.0, 12.0
_MEDIAN_AND_ONE_DEVIATION = (0.5, 0.84)


def band_levels(frontend: AudioFrontend, audio: Audio, n_frames: int) -> Floats:
    """(T, B) decibels in a few broad bands, in the frames of that front end."""
    bank = FilterBank(
        rate=audio.rate,
        frame_length=frontend.frame_length,
        frame_step=frontend.frame_step,
        filters=max(2, min(_BANDS, frontend.framing.length // 16)),
        low_frequency=_LOW_FREQUENCY,
    )
    return bank.extract(audio).take(range(n_frames), axis=0, mode="clip") * np.float32(10 / log(10))


def excess_levels(levels: Sequence[Floats], comparisons: Sequence[Comparison]) -> list[Floats]:
    """(T, B) for each utterance, the deviations by which a band lies above its phone's median in them all.

    Only the upper half of a phone's levels sets the deviation. An unknown word gets zero.
    """
    if not levels:
        return []
    pairs = zip(levels, comparisons, strict=True)
    even = np.concatenate([own - np.median(own[path.words != PAUSE], axis=0).mean() for own, path in pairs])
    sounds = np.concatenate([np.where(path.words == PAUSE, PAUSE, path.sounds) for path in comparisons])
    is_known = np.concatenate([~np.isnan(path.misfit) for path in comparisons])
    excess = np.zeros_like(even)
    for sound in np.unique(sounds[is_known]):
        rows = np.flatnonzero(is_known & (sounds == sound))
        median, high = np.quantile(even[rows], _MEDIAN_AND_ONE_DEVIATION, axis=0)
        least = _PAUSE_SPREAD if sound == PAUSE else _PHONE_SPREAD
        excess[rows] = (even[rows] - median) / np.maximum(high - median, least)
    return np.split(excess, np.cumsum([len(own) for own in levels[:-1]], dtype=int))

import tracemalloc

import numpy as np
import pytest

from patrec.audio import Audio
from patrec.errors import InputError


def chunks(audio, size):
    return (Audio(audio.samples[n : n + size], audio.rate) for n in range(0, len(audio.samples), size))


def test_every_occurrence_once_with_its_times(spotter, talk, said):
    found = spotter.spot(talk)
    assert [detection.text for detection in found] == [line.text for line in said]
    np.testing.assert_allclose([(d.start, d.end) for d in found], [(s.start, s.end) for s in said], atol=0.15)


@pytest.mark.parametrize(("size", "rate"), [(97, 16000), (1600, 16000), (33333, 16000), (4410, 44100)])
def test_chunks_change_nothing(spotter, talk, size, rate):
    audio = talk.cut(3, 11.5 if size < 100 else None).resample(rate)

    def listen(pieces):
        stream = spotter.stream(sensitivity=0.999)
        return [found for piece in pieces for found in stream.push(piece)] + stream.finish()

    whole = listen([audio])
    assert len(whole) > 1
    assert listen(chunks(audio, size)) == whole


def test_the_stated_delay_holds(spotter, talk):
    stream, lateness = spotter.stream(), []
    for number, chunk in enumerate(chunks(talk.cut(3, 6.5), 80), 1):
        lateness += [number * 0.005 - found.end for found in stream.push(chunk)]
    assert lateness == [pytest.approx(stream.delay - 0.005, abs=0.0051)]


@pytest.mark.parametrize("after", [0.0, 0.2, 1.5])
def test_nothing_fires_from_before_a_reset(spotter, talk, said, after):
    stream = spotter.stream()
    assert len(stream.push(talk.cut(0, said[0].end + after))) == (after > stream.delay)
    stream.reset()
    assert stream.push(Audio(np.zeros(48000), 16000)) + stream.finish() == []
    assert stream.push(talk) + stream.finish() == spotter.spot(talk)


def test_a_word_may_touch_both_ends(spotter, talk, said):
    clip = talk.cut(said[0].start, said[0].end)
    (found,) = spotter.spot(clip)
    assert 0 <= found.start < found.end <= clip.duration


def test_silence_offset_and_clipping_raise_nothing(spotter):
    noise = np.random.default_rng(0).normal(size=48000)
    hum = np.sin(np.arange(48000) / 20)
    for samples in 0 * noise, 0 * noise + 0.4, 1e-4 * noise - 0.4, np.clip(50 * noise, -1, 1), np.sign(hum):
        assert spotter.spot((samples, 16000)) == []
        assert all(0 <= found.score < 0.5 for found in spotter.rank((samples, 16000)))
    stream = spotter.stream(sensitivity=1 - 1e-12)
    assert stream.push((0 * noise + 0.4, 16000)) + stream.finish() == []


def test_level_and_offset_do_not_matter(spotter, talk, said):
    for samples in 0.1 * talk.samples, talk.samples + 0.3:
        assert [found.text for found in spotter.spot((samples, 16000))] == [line.text for line in said]


def test_memory_is_flat(spotter, talk):
    stream, sizes = spotter.stream(), []
    tracemalloc.start()
    for _ in range(12):
        stream.push(talk)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert sizes[-1] - sizes[2] < 50_000


def test_the_rate_is_stated_and_steady(spotter, talk):
    stream = spotter.stream()
    with pytest.raises(InputError, match="rate of a bare array"):
        stream.push(talk.samples)
    stream.push(talk.cut(0, 1))
    with pytest.raises(InputError, match="rate changed"):
        stream.push((talk.samples, 8000))

"""Audio in chunks, in constant memory: from a file, a pipe or a microphone."""

import struct
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

from patrec.arrays import Floats
from patrec.audio.files import name_of, open_audio, read_blocks
from patrec.audio.samples import Audio, Resampler, check_rate, mix_down
from patrec.datasets.utterance import Utterance
from patrec.errors import InputError, import_extra, warn
from patrec.files import StrPath, reading

_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WAV_ENCODINGS = {(_INTEGER, 8), (_INTEGER, 16), (_INTEGER, 24), (_INTEGER, 32), (_FLOAT, 32), (_FLOAT, 64)}
# A program that writes WAV to a pipe cannot know the length, and puts 0 or about 2 or 4 GB there.
_OPEN_ENDED = 0x7FFF0000


def stream_audio(
    source: StrPath | Utterance,
    rate: int | None = None,
    *,
    raw_rate: int | None = None,
    seconds: float = 10.0,
) -> Iterator[Audio]:
    """Chunks of a file, or of standard input if `source` is `-`. Together they equal `read_audio`'s result.

    rate: resample to this.
    raw_rate: the rate of samples that have no header: on standard input, in a named pipe, or in a
        `.raw` or `.pcm` file. They are 16-bit, little-endian and of one channel.
    seconds: the longest chunk. A pipe's samples are passed on as soon as they come.
    """
    name = name_of(source)
    if name == "-":
        yield from stream_pcm(sys.stdin.buffer, rate, raw_rate=raw_rate, seconds=seconds)
    elif not isinstance(source, Utterance) and _is_pcm(Path(source)):
        with reading(name), Path(source).open("rb") as stream:
            yield from stream_pcm(stream, rate, raw_rate=raw_rate, seconds=seconds, name=name)
    else:
        with open_audio(source) as file:
            blocks = read_blocks(file, source, max(1, round(seconds * file.samplerate)))
            yield from _resampled(blocks, file.samplerate, rate, name)


def stream_pcm(
    stream: BinaryIO,
    rate: int | None = None,
    *,
    raw_rate: int | None = None,
    seconds: float = 10.0,
    name: str = "standard input",
) -> Iterator[Audio]:
    """Chunks of WAV or raw samples from a stream that cannot seek. The arguments are `stream_audio`'s."""
    pending = _read_exactly(stream, 12)
    if not pending:
        raise InputError(f"{name}: holds no samples")
    if pending[:4] == b"RIFF" and pending[8:] == b"WAVE":
        encoding, bits, channels, own_rate, size = _read_wav_header(stream, name)
        pending = b""
    elif pending.startswith((b"fLaC", b"OggS", b"ID3")):
        raise InputError(f"{name}: a stream must be WAV or raw samples; give compressed audio as a file")
    elif raw_rate is None:
        raise InputError(f"{name}: has no WAV header, so state the rate of its raw 16-bit samples (--rate)")
    else:
        encoding, bits, channels, own_rate, size = _INTEGER, 16, 1, raw_rate, None
    width = channels * bits // 8
    chunk = max(1, round(seconds * check_rate(own_rate, name))) * width

    def blocks(pending: bytes, left: float) -> Iterator[Floats]:
        read = getattr(stream, "read1", stream.read)
        while True:
            whole = len(pending) - len(pending) % width
            if whole:
                yield mix_down(_decode(pending[:whole], encoding, bits).reshape(-1, channels))
            if not (data := read(int(min(chunk, left)))):
                return
            pending, left = pending[whole:] + data, left - len(data)

    yield from _resampled(blocks(pending, size or np.inf), own_rate, rate, name)


def stream_microphone(
    rate: int | None = None, *, device: int | str | None = None, seconds: float = 0.05
) -> Iterator[Audio]:
    """Chunks from a microphone until the iterator is closed. Needs the `mic` extra.

    device: an index or a part of a name, as `python -m sounddevice` lists them.
    """
    sounddevice = import_extra("sounddevice", "mic")
    device = int(device) if isinstance(device, str) and device.isdecimal() else device

    def blocks(microphone: "sounddevice.InputStream", size: int) -> Iterator[Floats]:  # type: ignore[name-defined]
        while True:
            samples, overflowed = microphone.read(size)
            if overflowed:
                warn("microphone: some sound was lost, because it was not read in time")
            yield samples[:, 0]

    try:
        # Not every device can record at every rate, so it keeps its own.
        own_rate = round(sounddevice.query_devices(device, "input")["default_samplerate"])
        with sounddevice.InputStream(
            samplerate=own_rate, device=device, channels=1, dtype="float32"
        ) as microphone:
            yield from _resampled(
                blocks(microphone, max(1, round(seconds * own_rate))), own_rate, rate, "microphone"
            )
    except InputError:
        raise
    except (sounddevice.PortAudioError, ValueError) as error:
        raise InputError(f"microphone: cannot record: {error}") from error


def _is_pcm(path: Path) -> bool:
    return path.suffix.lower() in (".raw", ".pcm") or path.is_fifo()


def _resampled(blocks: Iterable[Floats], own_rate: int, rate: int | None, name: str) -> Iterator[Audio]:
    rate = check_rate(rate or own_rate, name)
    resampler = Resampler(own_rate, rate)
    is_empty = True
    for block in blocks:
        is_empty = False
        if len(samples := resampler.push(block)):
            yield Audio(samples, rate, name)
    if is_empty:
        raise InputError(f"{name}: holds no samples")
    if len(samples := resampler.push(np.empty(0, np.float32), last=True)):
        yield Audio(samples, rate, name)


def _read_exactly(stream: BinaryIO, size: int) -> bytes:
    """That many bytes, or fewer only at the end."""
    data = b""
    while len(data) < size and (more := stream.read(size - len(data))):
        data += more
    return data


def _read_wav_header(stream: BinaryIO, name: str) -> tuple[int, int, int, int, int | None]:
    """The encoding, bits, channels, rate and bytes of data. libsndfile would wait for full blocks."""
    layout = b""
    while len(head := _read_exactly(stream, 8)) == 8:
        tag, size = struct.unpack("<4sI", head)
        if tag == b"data" and len(layout) >= 16:
            encoding, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", layout)
            if encoding == _EXTENSIBLE:
                encoding = int.from_bytes(layout[24:26], "little")
            if (encoding, bits) not in _WAV_ENCODINGS or not 0 < channels <= 64:
                raise InputError(f"{name}: streamed WAV must hold plain integer or float samples")
            return encoding, bits, channels, rate, size if size < _OPEN_ENDED else None
        if size > 1 << 24:
            break
        body = _read_exactly(stream, size + size % 2)
        layout = body if tag == b"fmt " else layout
    raise InputError(f"{name}: the WAV header is damaged or cut short")


def _decode(data: bytes, encoding: int, bits: int) -> Floats:
    if encoding == _FLOAT:
        # Clipped only so that the cast cannot overflow; such values are refused later.
        return np.frombuffer(data, f"<f{bits // 8}").clip(-1e30, 1e30).astype(np.float32)
    if bits == 8:
        return (np.frombuffer(data, np.uint8).astype(np.float32) - 128) / 128
    if bits == 24:
        data, bits = np.pad(np.frombuffer(data, np.uint8).reshape(-1, 3), ((0, 0), (1, 0))).tobytes(), 32
    return np.frombuffer(data, f"<i{bits // 8}").astype(np.float32) * np.float32(2.0 ** (1 - bits))

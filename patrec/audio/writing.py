"""Writing audio, whole or as its chunks come."""

import io
import itertools
import struct
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np
import soundfile

from patrec.arrays import Floats
from patrec.audio.recordings import ChunkResampler
from patrec.audio.samples import Audio
from patrec.errors import InputError, OutputError
from patrec.files import StrPath, atomic_write, check_output

_COMPRESSED = {
    ".flac": ("FLAC", "PCM_16"),
    ".ogg": ("OGG", "VORBIS"),
    ".opus": ("OGG", "OPUS"),
    ".mp3": ("MP3", "MPEG_LAYER_III"),
}
_BLOCK = 1 << 16
_WAV_HEADER = struct.Struct("<4sI8sIHHIIHH4sI")
_OPEN_ENDED = 0x7FFFF000  # the size of the data that sox gives when it writes WAV to a pipe


def write_audio(path: StrPath, audio: Audio | Iterable[Audio], *, force: bool = True) -> None:
    """Write 16-bit WAV or FLAC, or Ogg, Opus or MP3, as the name's ending says.

    Samples beyond full scale are clipped. An existing file is replaced only by a complete one. Chunks
    go to a WAV file in constant memory; the other formats are held, compressed, until the end.
    """
    check_output(path, force=force, suffixes=[".wav", *_COMPRESSED])
    suffix, (rate, blocks) = Path(path).suffix.lower(), _blocks(audio)
    with atomic_write(path, force=force) as stream:
        if suffix == ".wav":
            size = _write_wav(stream, rate, blocks)
            if size + _WAV_HEADER.size >= 1 << 32:
                raise OutputError(f"{path}: a WAV file holds at most 4 GB; use FLAC")
            stream.seek(0)
            stream.write(_wav_header(rate, size))
            return
        # In memory first: an error of the disk would be lost inside libsndfile's callbacks.
        encoded, (container, subtype) = io.BytesIO(), _COMPRESSED[suffix]
        try:
            with soundfile.SoundFile(encoded, "w", rate, 1, subtype, format=container) as file:
                for block in blocks:
                    file.write(block)
        except soundfile.LibsndfileError as error:
            raise OutputError(f"{path}: cannot be written: {error.error_string}") from error
        stream.write(encoded.getbuffer())


def write_pcm(stream: BinaryIO, audio: Audio | Iterable[Audio]) -> None:
    """Pass on chunks as they come, as WAV of an unknown length, to a stream that cannot seek."""
    _write_wav(stream, *_blocks(audio))


def to_int16(samples: Floats) -> np.ndarray:
    """16-bit samples, rounded and clipped."""
    return np.rint(np.clip(samples * 32768.0, -32768, 32767)).astype(np.int16)


def _blocks(audio: Audio | Iterable[Audio]) -> tuple[int, Iterator[np.ndarray]]:
    """The rate, and the 16-bit samples a few at a time."""
    chunks = iter([audio] if isinstance(audio, Audio) else audio)
    if (first := next(chunks, None)) is None:
        raise InputError("there are no chunks of sound to write")
    pieces = map(ChunkResampler(first.rate).push, itertools.chain([first], chunks))
    return first.rate, (to_int16(p[at : at + _BLOCK]) for p in pieces for at in range(0, len(p), _BLOCK))


def _write_wav(stream: BinaryIO, rate: int, blocks: Iterable[np.ndarray]) -> int:
    """By hand, since libsndfile writes no WAV to a pipe. Returns the size of the samples."""
    stream.write(_wav_header(rate, _OPEN_ENDED))
    size = 0
    for block in blocks:
        size += stream.write(block.astype("<i2").tobytes())
        stream.flush()
    return size


def _wav_header(rate: int, size: int) -> bytes:
    return _WAV_HEADER.pack(b"RIFF", size + 36, b"WAVEfmt ", 16, 1, 1, rate, 2 * rate, 2, 16, b"data", size)

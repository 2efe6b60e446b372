"""`patrec vq encode` and `patrec vq decode`."""

import struct
import sys
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

from typer import Argument, Option, Typer

from patrec.cli import options
from patrec.errors import InputError, OutputError, skip_input
from patrec.files import atomic_write, check_output

if TYPE_CHECKING:
    from patrec.audio import Audio
    from patrec_vq import Codec

app = Typer(help="Code speech with a trained codec.", no_args_is_help=True)

_PIPE = "-"
_AUDIO_SUFFIXES = (".wav", ".flac", ".ogg", ".opus", ".mp3")
_WAV_HEADER = struct.Struct("<4sI8sIHHIIHH4sI")
_OPEN_ENDED = 0x7FFFF000  # the size of the data that sox gives when it writes WAV to a pipe


@app.command()
def encode(
    model: options.ModelFile,
    source: Annotated[str, Argument(metavar="IN", help="Audio at any rate, or - for standard input.")],
    target: Annotated[str, Argument(metavar="OUT", help="The stream to write, or - for standard output.")],
    rate: Annotated[int | None, Option(help="The rate of raw 16-bit samples that have no header.")] = None,
    force: options.Force = False,
) -> None:
    """Compress a recording."""
    _check_target(source, target, force)
    from patrec.audio import stream_audio
    from patrec_vq.vocoder.timing import RATE

    codec = _open_codec(model)
    with nullcontext(sys.stdout.buffer) if target == _PIPE else atomic_write(target, force=force) as output:
        codec.write_stream(
            stream_audio(source, RATE, raw_rate=rate, seconds=30), output, live=target == _PIPE
        )


@app.command()
def decode(
    model: options.ModelFile,
    source: Annotated[str, Argument(metavar="IN", help="A stream, or - for standard input.")],
    target: Annotated[
        str, Argument(metavar="OUT", help="The audio to write, or - for WAV on standard output.")
    ],
    salvage: Annotated[bool, Option("--salvage", help="Keep what a damaged stream still holds.")] = False,
    overrides: options.Overrides = None,
    force: options.Force = False,
) -> None:
    """Turn a stream back into audio at 8 kHz."""
    _check_target(source, target, force)
    if target != _PIPE and Path(target).suffix.lower() not in _AUDIO_SUFFIXES:
        raise OutputError(f"{target}: the name must end in one of {', '.join(_AUDIO_SUFFIXES)}")
    name = "standard input" if source == _PIPE else source
    chunks = _unless_damaged(_open_codec(model, overrides).read_stream(_read(source), name=name), salvage)
    if target == _PIPE:
        _write_wav(chunks, sys.stdout.buffer)
    elif Path(target).suffix.lower() == ".wav":
        with atomic_write(target, force=force) as output:
            size = _write_wav(chunks, output)
            output.seek(0)
            output.write(_wav_header(size))
    else:
        import numpy as np

        from patrec.audio import Audio, write_audio
        from patrec_vq.vocoder.timing import RATE

        samples = np.concatenate([np.empty(0, np.float32), *(chunk.samples for chunk in chunks)])
        write_audio(target, Audio(samples, RATE), force=force)


def _open_codec(model: Path, overrides: list[str] | None = None) -> "Codec":
    from patrec.cli.models import open_model
    from patrec_vq import Codec

    return open_model(model, overrides, Codec)


def _check_target(source: str, target: str, force: bool) -> None:
    if target == _PIPE:
        if sys.stdout.isatty():
            raise OutputError("standard output is a terminal; redirect it, or give a file name")
    elif source != _PIPE and Path(source).resolve() == Path(target).resolve():
        raise OutputError(f"{target}: is the input too; give another name")
    else:
        check_output(target, force=force)


def _read(source: str) -> Iterator[bytes]:
    """A file's or a pipe's bytes, as soon as they come."""
    try:
        with nullcontext(sys.stdin.buffer) if source == _PIPE else Path(source).open("rb") as stream:
            while piece := stream.read1(1 << 16):  # type: ignore[union-attr]
                yield piece
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from error


def _unless_damaged(chunks: Iterable["Audio"], salvage: bool) -> Iterator["Audio"]:
    from patrec_vq import DamagedStreamError

    try:
        yield from chunks
    except DamagedStreamError as error:
        if not salvage:
            raise InputError(f"{error}; --salvage keeps what can be decoded") from error
        skip_input(f"{error}; what could be decoded was kept")


def _write_wav(chunks: Iterable["Audio"], output: BinaryIO) -> int:
    """Write WAV of an unknown length as the chunks come, and return the size of its samples."""
    from patrec.audio import to_int16

    header, size = _wav_header(_OPEN_ENDED), 0
    for chunk in chunks:
        output.write(header + to_int16(chunk.samples).astype("<i2").tobytes())
        output.flush()
        header, size = b"", size + 2 * len(chunk.samples)
    return size


def _wav_header(size: int) -> bytes:
    if size + 36 >= 1 << 32:
        raise OutputError("a WAV file holds at most 74 hours; decode this stream to standard output")
    return _WAV_HEADER.pack(b"RIFF", size + 36, b"WAVEfmt ", 16, 1, 1, 8000, 16000, 2, 16, b"data", size)

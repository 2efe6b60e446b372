"""Reading pictures of any kind as grey pages."""

import os
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import ExifTags, Image, ImageOps, ImageStat, UnidentifiedImageError

from patrec.arrays import Array
from patrec.errors import InputError, import_extra
from patrec.files import StrPath

PictureSource = StrPath | Image.Image | Array

MAX_PIXELS = 80_000_000
"""The largest page: a little more than A3 at 600 dpi."""
PDF_DPI = 300
PICTURE_SUFFIXES = (
    ".png",
    ".jpg",
    ".jpeg",
    ".tif",
    ".tiff",
    ".bmp",
    ".gif",
    ".webp",
    ".pbm",
    ".pgm",
    ".ppm",
    ".pdf",
)

_BAND = 64  # rows
_FORMATS = ("PNG", "JPEG", "TIFF", "BMP", "GIF", "WEBP", "PPM")
_DECODING_ERRORS = (OSError, ValueError, SyntaxError, EOFError, TypeError, KeyError, struct.error)


class Picture(NamedTuple):
    gray: Array
    """(height, width) uint8, the way up that a viewer shows it."""
    name: str
    """What messages call it."""


def read_pictures(source: PictureSource) -> Iterator[Picture]:
    """Each page of a file, or the one page of a Pillow image or an array. Raises `InputError`."""
    if isinstance(source, str | os.PathLike):
        yield from _read_file(Path(source))
        return
    name = "the picture"
    image = source if isinstance(source, Image.Image) else _from_array(source)
    with _decoding(name):
        yield Picture(_to_gray(image, name), name)


def _read_file(path: Path) -> Iterator[Picture]:
    with _decoding(str(path)), path.open("rb") as stream:
        if stream.read(1024).lstrip(b"\xef\xbb\xbf \r\n").startswith(b"%PDF-"):
            yield from _read_pdf(path)
            return
        with warnings.catch_warnings(action="ignore"):  # Pillow's limit on size gives way to ours.
            image = Image.open(stream, formats=_FORMATS)
            # The further frames of other formats are thumbnails or animation.
            pages = getattr(image, "n_frames", 1) if image.format == "TIFF" else 1
        for page in range(pages):
            name = f"{path}, page {page + 1}" if pages > 1 else str(path)
            with _decoding(name), warnings.catch_warnings(action="ignore"):
                image.seek(page)
                image.draft("L", None)
                picture = Picture(_to_gray(image, name), name)
            if page == pages - 1:
                image.close()  # Free the colour pixels before the page is read.
            yield picture


@contextmanager
def _decoding(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"{name}: has more than {MAX_PIXELS:,} pixels; scale it down") from None
    except UnidentifiedImageError:
        raise InputError(f"{name}: is not a PNG, JPEG, TIFF, BMP, GIF, WebP, PNM or PDF file") from None
    except _DECODING_ERRORS as error:
        raise InputError(f"{name}: cannot be read: {getattr(error, 'strerror', None) or error}") from error


def _read_pdf(path: Path) -> Iterator[Picture]:
    pdfium = import_extra("pypdfium2", "ocr")
    try:
        document = pdfium.PdfDocument(path)
        try:
            document.init_forms()
            for number, page in enumerate(document, 1):
                name = f"{path}, page {number}"
                width, height = (round(points * PDF_DPI / 72) for points in page.get_size())
                _check_size(width, height, name)
                bitmap = page.render(scale=PDF_DPI / 72, grayscale=True)
                gray = np.array(bitmap.to_pil().convert("L"))
                bitmap.close()
                page.close()
                yield Picture(gray, name)
        finally:
            document.close()
    except pdfium.PdfiumError as error:
        raise InputError(f"{path}: cannot be read as a PDF: {error}") from error


def _check_size(width: int, height: int, name: str) -> None:
    if width * height > MAX_PIXELS:
        raise InputError(f"{name}: is {width:,} x {height:,}, more than {MAX_PIXELS:,} pixels; scale it down")
    if width * height == 0:
        raise InputError(f"{name}: has no pixels")


def _from_array(source: object) -> Image.Image:
    array = np.asarray(source)
    if array.ndim == 3 and array.shape[2] == 1:
        array = array[:, :, 0]
    if array.dtype.kind not in "biuf" or not (array.ndim == 2 or (array.ndim == 3 and array.shape[2] <= 4)):
        raise InputError(
            "a picture is a path, a Pillow image, or numbers of the shape (height, width) or"
            f" (height, width, channels), not {array.dtype} of the shape {array.shape}"
        )
    _check_size(array.shape[1], array.shape[0], "the picture")
    return Image.fromarray(array if array.dtype == np.uint8 else _to_bytes(array, "the picture"))


def _to_bytes(array: Array, name: str) -> Array:
    """Spread any range of values over a byte, with zero still black."""
    low, high = min(0.0, float(array.min())), float(array.max())
    if not np.isfinite(high - low):
        raise InputError(f"{name}: contains NaN or infinity")
    gray = np.empty(array.shape, np.uint8)
    for top in range(0, len(array), _BAND):
        gray[top : top + _BAND] = (array[top : top + _BAND] - low) * (255 / (high - low or 1)) + 0.5
    return gray


def _to_gray(image: Image.Image, name: str) -> Array:
    _check_size(*image.size, name)
    image.load()
    gray = _to_bytes(np.asarray(image), name) if image.mode.startswith(("I", "F")) else _convert(image)
    orientation = image.getexif().get(ExifTags.Base.Orientation, 1)
    if orientation == 1:
        return gray
    turned = Image.fromarray(gray)
    turned.getexif()[ExifTags.Base.Orientation] = orientation
    return np.array(ImageOps.exif_transpose(turned))


def _convert(image: Image.Image) -> Array:
    """A band at a time, since whole copies of a large colour scan would set the peak of memory."""
    gray = np.empty((image.height, image.width), np.uint8)
    background = _background(image) if image.has_transparency_data else None
    for top in range(0, image.height, _BAND):
        band = image.crop((0, top, image.width, min(top + _BAND, image.height)))
        if background is not None:
            band = Image.alpha_composite(Image.new("RGBA", band.size, background), band.convert("RGBA"))
        gray[top : top + _BAND] = np.asarray(
            band.getchannel("L") if band.mode == "LAB" else band.convert("L")
        )
    return gray


def _background(image: Image.Image) -> tuple[int, int, int]:
    """What goes behind transparent parts: unlike what is visible, unless that is most of the page."""
    size = (min(image.width, 1000), min(image.height, 1000))
    sample = image.resize(size, Image.Resampling.NEAREST).convert("RGBA")
    alpha = sample.getchannel("A")
    opacity = ImageStat.Stat(alpha).mean[0] / 255
    visible = ImageStat.Stat(sample.convert("L"), alpha).median[0] if opacity else 0
    shade = visible if opacity > 0.6 else 255 * (visible < 160)
    return shade, shade, shade

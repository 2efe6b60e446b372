"""Results for other programs and for the eye: hOCR, and an overlay on the picture."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from xml.etree.ElementTree import Element, SubElement, tostring

from PIL import Image, ImageDraw

from patrec import __version__
from patrec_ocr.document import Box, Character, Line, Page
from patrec_ocr.pictures import PictureSource, read_pictures

DOUBT = 0.9
"""Characters of less confidence are marked."""

_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_SURE_COLOR, _DOUBTFUL_COLOR, _RUBY_COLOR = (0, 114, 178, 110), (213, 94, 0), (0, 158, 115, 110)


def to_hocr(pages: Iterable[Page], image: str = "") -> str:
    """An hOCR document. A word is a run of characters between spaces; ruby is left out.

    image: the name of the picture's file.
    """
    image = _NOT_IN_XML.sub("\ufffd", image)
    root = Element("html", {"xmlns": "http://www.w3.org/1999/xhtml", "lang": "ja"})
    head = SubElement(root, "head")
    SubElement(head, "meta", {"http-equiv": "Content-Type", "content": "text/html; charset=utf-8"})
    SubElement(head, "title").text = image or "Page"
    SubElement(head, "meta", name="ocr-system", content=f"patrec {__version__}")
    SubElement(
        head,
        "meta",
        name="ocr-capabilities",
        content="ocr_page ocr_carea ocr_par ocr_line ocrx_word ocrx_cinfo ocrp_wconf",
    )
    body = SubElement(root, "body")
    quoted = image.replace("\\", "\\\\").replace('"', '\\"')
    for page in pages:
        named = f'; image "{quoted}"' if image else ""
        sheet = _add(
            body, "div", "ocr_page", Box(0, 0, page.width, page.height), f"; ppageno {page.number - 1}{named}"
        )
        for block in page.blocks:
            paragraph = _add(_add(sheet, "div", "ocr_carea", block.box), "p", "ocr_par", block.box)
            if block.vertical:
                paragraph.set("style", "writing-mode: vertical-rl")
            for line in block.lines:
                _add_line(paragraph, line)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE html>\n{_serialize(root)}\n'


def _serialize(root: Element) -> str:
    # To a reader of HTML `<div />` opens an element, so a blank page needs its end tag.
    return tostring(root, "unicode", short_empty_elements=False).replace("></meta>", "/>")


def _add(parent: Element, tag: str, kind: str, box: Box, more: str = "") -> Element:
    element = SubElement(parent, tag, {"class": kind, "title": f"bbox {_numbers(box)}{more}"})
    element.tail = "\n"
    return element


def _add_line(paragraph: Element, line: Line) -> None:
    parent = _add(paragraph, "span", "ocr_line", line.box)
    for characters in _words(line.characters):
        confidence = round(100 * min(character.confidence for character in characters))
        word = _add(
            parent, "span", "ocrx_word", Box.around(c.box for c in characters), f"; x_wconf {confidence}"
        )
        word.tail = " "
        for character in characters:
            title = f"x_bboxes {_numbers(character.box)}; x_conf {100 * character.confidence:.1f}"
            SubElement(word, "span", {"class": "ocrx_cinfo", "title": title}).text = character.text
    parent[-1].tail = None


def _words(characters: Sequence[Character]) -> Iterator[Sequence[Character]]:
    starts = [n for n, character in enumerate(characters) if n == 0 or character.space_before]
    return (characters[start:stop] for start, stop in zip(starts, [*starts[1:], None], strict=True))


def _numbers(box: Box) -> str:
    return " ".join(map(str, box))


def draw_overlay(picture: PictureSource, page: Page, doubt: float = DOUBT) -> Image.Image:
    """The picture of a page with a thin blue box round each character, a green one round its ruby, and a
    filled orange one where the confidence is below `doubt`."""
    source = next(islice(read_pictures(picture), page.number - 1, None))
    overlay = Image.fromarray(source.gray).convert("RGB")
    draw = ImageDraw.Draw(overlay, "RGBA")
    for line in page.lines:
        width = 1 + min(line.box.right - line.box.left, line.box.bottom - line.box.top) // 48
        for character in line.ruby:
            draw.rectangle(_outline(character.box), outline=_RUBY_COLOR, width=width)
        for character in line.characters:
            if character.confidence < doubt:
                draw.rectangle(_outline(character.box), (*_DOUBTFUL_COLOR, 70), _DOUBTFUL_COLOR, width + 1)
            else:
                draw.rectangle(_outline(character.box), outline=_SURE_COLOR, width=width)
    return overlay


def _outline(box: Box) -> Box:
    return Box(box.left - 1, box.top - 1, box.right, box.bottom)

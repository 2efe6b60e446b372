"""Telling a text's encoding from its bytes."""

import codecs
import re

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp932", "euc_jp", "gb18030", "cp949", "cp950", "cp1250", "cp1251", "cp1252", "koi8_r"]
_FOREIGN_WORD = re.compile(r"[^\W\d_]*[^\W\d_a-zA-Z][^\W\d_]*")


def marked_encoding(head: bytes) -> str | None:
    """The Unicode encoding that a byte-order mark shows, or the zero bytes of unmarked UTF-16."""
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0:4096:2].count(0), head[1:4096:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + 1 and max(even, odd) > len(head[:4096]) / 100:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def is_utf8(data: bytes) -> bool:
    """Whether the bytes are meant as UTF-8. A stray byte makes them damaged, not another encoding."""
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(data)
    faults = text.count("\ufffd") - data.count("\ufffd".encode())
    return faults == 0 or len(text) - len(text.encode("ascii", "ignore")) > 3 * faults


def guess_code_page(data: bytes) -> str | None:
    """The legacy code page in which the bytes read most like words."""
    sample = b"\n".join([line[:2000] for line in data.splitlines() if not line.isascii()][:200])
    # The statistics of a general detector need more text than a short list of words has.
    for encoding, is_plausible in (
        ("cp1252", _is_western),
        ("cp932", _has_kana),
        ("euc_jp", _has_kana),
        ("cp1251", _is_russian),
        ("cp932", _is_common_kanji),
    ):
        try:
            if is_plausible(codecs.getincrementaldecoder(encoding)().decode(sample)):
                return encoding
        except UnicodeDecodeError:
            continue

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else None


def _is_western(text: str) -> bool:
    """Accented letters stand among plain ones, and other signs are those of ordinary typing."""
    runs = re.findall(r"[^\x00-\x7f]+", text)
    usual = re.compile(r"[À-ÖØ-öø-ÿœŒ‘’“”„–—…€£°µ²«»¿¡·©®±×\xa0]{1,3}")
    unusual = sum(not usual.fullmatch(run) for run in runs)
    words = [word for word in _FOREIGN_WORD.findall(text) if len(word) > 1]
    all_accents = sum(not re.search("[a-zA-Z]", word) for word in words)
    return unusual <= len(runs) / 20 and all_accents <= len(words) / 10


def _has_kana(text: str) -> bool:
    foreign = re.sub(r"[\x00-\x7f]", "", text)
    return len(re.findall("[ぁ-ヿ]", foreign)) > len(foreign) / 5


def _is_russian(text: str) -> bool:
    words = _FOREIGN_WORD.findall(text)
    russian = sum(bool(re.fullmatch("[А-ЯЁ]?[а-яё]+|[А-ЯЁ]", word)) for word in words)
    vowels = len(re.findall("[аеиоуыяюэ]", text))
    return russian > 0.8 * len(words) and vowels > sum(map(len, words)) / 4


def _is_common_kanji(text: str) -> bool:
    """All in the rows of Shift JIS that hold signs, kana and the first level of kanji."""
    return all(b"\x81\x40" <= char.encode("cp932") <= b"\x98\x72" for char in text if not char.isascii())

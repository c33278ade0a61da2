"""What the text of one number says by itself."""

import math
import re
import unicodedata
from typing import NamedTuple

from monitor.chart.input.batch import ABOVE, BELOW, Defect


class Numeral(NamedTuple):
    value: float = math.nan  # where it is in doubt, with the mark taken as the decimal one
    defect: Defect = Defect.NONE
    proves: str = ""  # the decimal mark, if the text allows only one
    doubt: str = ""  # the mark of a number such as 1,234, which may be either kind
    grouped: str = ""  # the thousands mark of a whole number that has several
    censored: int = 0  # `BELOW` or `ABOVE`, for a reading at an instrument's limit


_MISSING = re.compile(
    r"#.*|-+|\?+|\*+|n/?a|n\.[av]\.?|<na>|null|none|nil|\\n|missing|invalid|undefined|unknown|error|err"
    r"|(bad|uncertain).*|i/?o ?timeout|calc (failed|off)|comm(s|unication)? (fail|error|loss).*"
    r"|no (good )?data|fault"
    r"|no (sample|result|value)|not? connect(ed)?|scan (off|timeout)|shutdown|pt created|configure|intf shut"
    r"|(over|under) ?(range|flow|load)|out of (serv|service|range)|arc off-?line|off-?line|timeout|failed"
    r"|unit down|questionable|substituted|tag not found|\[-\d+\].*"
    r"|[-+]?(o\.?l\.?|ovld|ovf|ovr|over|under|burn ?out|open( tc)?)|\++|[<>]{2,}"
)
_WORDS = {
    **dict.fromkeys(["true", "on", "yes", "wahr", "vrai"], Numeral(1.0)),
    **dict.fromkeys(["false", "off", "no", "falsch", "faux"], Numeral(0.0)),
    **dict.fromkeys(["nan", "1.#qnan", "1.#ind", "nan(ind)"], Numeral(defect=Defect.NAN)),
    **dict.fromkeys(["inf", "infinity", "∞", "1.#inf"], Numeral(defect=Defect.INFINITE)),
}
_SIGNS = str.maketrans({"−": "-", "–": "-", "—": "-", "\u2019": "'", "\ufeff": None, "\u200b": None})
_NUMBER = re.compile(
    r"(?P<whole>\d*|[1-9]\d{0,2}(?P<group>[., '])(?:\d{3}(?P=group))*\d{3}|[1-9]\d?(?:,\d\d)+,\d{3})"
    r"(?:(?P<mark>[.,])(?P<fraction>\d*))?(?P<exponent>e[-+]?\d+)?",
    re.ASCII,
)
_PLAIN = re.compile(r"-?\d{1,99}\.(\d{1,2}|\d{4,99})", re.ASCII)  # most cells. 1.234 would be in doubt.
_UNREADABLE = Numeral(defect=Defect.UNREADABLE)
_CENSORED = {"<": BELOW, "≤": BELOW, "≦": BELOW, ">": ABOVE, "≥": ABOVE, "≧": ABOVE}

_WITH_UNIT = re.compile(
    r"(?P<before>[$€£¥]) ?(?P<amount>[-+−]?[\d.,' ]*\d)"
    r"|(?P<number>(?:[<>≤≥≦≧\uff1c\uff1e]=? *)?[-+−]? ?[\d.,' ]*\d(?:[eE][-+]?\d+)?\.?)\s*"
    r"(?P<after>(?:[^\W\d_]|[°%‰$€£¥℃℉\"])(?:[^\d,;]|[23](?!\d)|(?<=[a-z]-)1$){0,19}|(?<=\s)1?/[a-z]{1,4})"
)


def split_unit(text: str) -> tuple[str, str]:
    """A number's text and its unit, or else the whole text and "".

    >>> split_unit("6,43 m3/h"), split_unit("56%"), split_unit("1e5")
    (('6,43', 'm3/h'), ('56', '%'), ('1e5', ''))
    """
    found = _WITH_UNIT.fullmatch(text.strip()) if len(text) < 60 and not _PLAIN.fullmatch(text) else None
    if not found or numeral_of(text).defect != Defect.UNREADABLE:
        return text, ""
    return found["amount"] or found["number"], found["before"] or found["after"]


def numeral_of(text: str) -> Numeral:
    """
    >>> numeral_of("1.234,5").value, numeral_of("1,234").doubt, numeral_of("I/O Timeout").defect.name
    (1234.5, ',', 'MISSING')
    """
    if _PLAIN.fullmatch(text):
        return Numeral(float(text), Defect.NONE, ".")
    if len(text) > 400:
        return _UNREADABLE
    if not text.isascii():
        # Not NFKC alone, which would read 10² as 102.
        text = "".join(c if c in "²³¹" else unicodedata.normalize("NFKC", c) for c in text.translate(_SIGNS))
    text = text.strip().removeprefix("=").strip("\"' ").lower()
    if not text:
        return Numeral(defect=Defect.EMPTY)
    if text[0] in _CENSORED and not _MISSING.fullmatch(text):
        limit = numeral_of(text[1:])
        is_number = not (limit.defect or limit.censored) and any(map(str.isdigit, text))
        return limit._replace(censored=_CENSORED[text[0]]) if is_number else _UNREADABLE
    sign, digits = 1.0, text.removeprefix("+").lstrip()
    if text[0] == "-":
        sign, digits = -1.0, text[1:].lstrip()
    elif text[0] + text[-1] == "()":
        sign, digits = -1.0, text[1:-1]
    elif text[-1] == "-":
        sign, digits = -1.0, text[:-1]
    found = _NUMBER.fullmatch(digits)
    if not found or not (found["whole"] or found["fraction"]):
        if text in _WORDS:
            return _WORDS[text]
        if digits in _WORDS and _WORDS[digits].defect:  # such as -inf; a word for a number takes no sign
            return _WORDS[digits]
        return Numeral(defect=Defect.MISSING) if _MISSING.fullmatch(text) else _UNREADABLE
    whole, mark, fraction, exponent = (found[key] or "" for key in ("whole", "mark", "fraction", "exponent"))
    group = found["group"] or ("," if "," in whole else "")
    if group and group == mark:
        return _UNREADABLE
    value = sign * float(f"{whole.replace(group, '') or 0}.{fraction}{exponent}")
    if math.isinf(value):
        return Numeral(defect=Defect.INFINITE)
    if not mark:
        return Numeral(value, grouped=group if group in ".," else "")
    if not group and not exponent and len(fraction) == 3 and 1 <= len(whole) <= 3 and whole[0] != "0":
        return Numeral(value, doubt=mark)
    return Numeral(value, proves=mark)

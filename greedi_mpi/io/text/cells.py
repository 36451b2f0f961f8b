"""What one cell says: a number, "missing", or a word."""

import math
import re

_MISSING = (
    *("", "NA", "N/A", "N.A.", "NaN", "-NaN", "NaT", "<NA>", "null", "None", "nil", "missing"),
    *("?", "-", "--", ".", "..", "–", "—", "\\N", "#N/A", "#NA", "#NV", "#NULL!", "#DIV/0!"),
    *("#VALUE!", "#NUM!", "#REF!", "#NAME?"),
)
MISSING = frozenset(form for word in _MISSING for form in (word, word.lower(), word.upper()))

_SIGNS = str.maketrans(
    "０１２３４５６７８９．，－−–\xa0\u202f\u2009’",
    "0123456789.,---   '",
    "\u200b\ufeff\u200e\u200f",
)
_DRESS = re.compile(r"([-+]?) ?[$€£¥]? ?([-+]?)(.*?) ?([$€£¥%]?)(-?)")
_INFINITY = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE | re.ASCII)
_PLAIN, _GROUPED = {}, {}
for _mark, _other in (".,", ",."):
    _PLAIN[_mark] = re.compile(rf"[-+]?(\d+([{_mark}]\d*)?|[{_mark}]\d+)([eE][-+]?\d+)?", re.ASCII)
    _GROUPED[_mark] = re.compile(
        rf"([1-9]\d{{0,2}}([{_other} ']\d{{3}})+|[1-9]\d?(,\d\d)+,\d{{3}})([{_mark}]\d*)?", re.ASCII
    )


def decoded(raw: bytes) -> str:
    """Cell by cell, since a file may leave ASCII only far into it."""
    try:
        return raw.decode().strip()
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace").strip()


def is_missing(cell: str) -> bool:
    return cell.upper() in MISSING


def number(cell: str, decimal: str) -> float | None:
    """NaN if the cell is missing, and None if it is no number with this decimal mark."""
    if _PLAIN[decimal].fullmatch(cell):
        return float(cell.replace(",", "."))
    if is_missing(cell):
        return math.nan
    if _INFINITY.fullmatch(cell):
        return float(cell)
    return _formatted(cell.translate(_SIGNS), decimal) if len(cell) < 64 else None


def _formatted(cell: str, decimal: str) -> float | None:
    """As spreadsheets show numbers: -$1,234.50, (12.5), 12%, '12. And Fortran's 1.5D+03."""
    cell = cell.removeprefix("'").removeprefix("=").strip('"')
    if cell[:1] == "(" and cell[-1:] == ")":
        cell = "-" + cell[1:-1]
    if not (found := _DRESS.fullmatch(cell)):
        return None
    sign, digits = found[1] + found[2] + found[5], re.sub(r"[dD](?=[-+]\d)", "e", found[3])
    if _GROUPED[decimal].fullmatch(digits):
        digits = re.sub(rf"[^\d{decimal}]", "", digits)
    if not _PLAIN[decimal].fullmatch(sign + digits):
        return None
    return float(sign + digits.replace(",", ".")) / (100 if found[4] == "%" else 1)


def is_numeral(cell: str) -> bool:
    """Whether it is a number with either decimal mark."""
    return not is_missing(cell) and any(number(cell, mark) is not None for mark in ".,")


def is_word(cell: str) -> bool:
    return not is_missing(cell) and not is_numeral(cell)


def unquoted(cell: str) -> str:
    cell = cell.strip()
    quoted = len(cell) > 1 and cell[0] == cell[-1] == '"'
    return cell[1:-1].replace('""', '"').strip() if quoted else cell

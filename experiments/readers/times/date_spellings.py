"""The ways in which one cell can spell a date."""

import datetime
import re
import unicodedata
from contextlib import suppress
from functools import lru_cache

ORDERS = ("dmy", "mdy", "ymd")
FIXED = "fixed"  # The key of a reading that does not depend on the order of day and month.
Readings = dict[str, datetime.date]

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTHS = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
# The year before the first of each Japanese era.
_ERAS = {"昭和": 1925, "s": 1925, "平成": 1988, "h": 1988, "令和": 2018, "r": 2018}
_CLOCK = r"(?:t|[\s,_]+(?:at\s+)?|:)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?"
_ZONE = r"\s*(?:[ap]\.?m\.?)?\s*[a-z]{0,4}\s*(?:[-+][\d:]{2,5})?$"
_WEEKDAY = r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|[a-z]+tag|mittwoch|mo|di|mi|do|fr|sa|so)\.?,?\s+"
_GAP = r"\s*[-/. ]\s*"


@lru_cache(maxsize=20_000)
def readings(cell: str) -> Readings | None:
    """Return the dates that a cell can mean, by the order of its parts.

    The result is None if the cell has no date's shape, and empty if it has one but is in no calendar.

    Examples
    --------
    >>> sorted(readings("01/02/2020"))
    ['dmy', 'mdy']
    >>> readings("1978年1月22日")
    {'fixed': datetime.date(1978, 1, 22)}
    """
    if len(cell) > 60:
        return None
    text = bare(cell)
    if era := re.match(rf"({'|'.join(_ERAS)})\s*(\d\d?|元)(?=[年./])", text):
        text = f"{_ERAS[era[1]] + int(era[2].replace('元', '1'))}{text[era.end() :]}"
    text = re.sub(r"\s*[年月년월]\s*", "-", text).rstrip("日일号.z ")
    if found := re.fullmatch(rf"(\d{{4}}){_GAP}(\d\d?){_GAP}(\d\d?)|(1[6-9]\d\d|2[01]\d\d)(\d\d)(\d\d)", text):
        return _calendar({FIXED: tuple(part for part in found.groups() if part)})
    if found := re.fullmatch(rf"(\d\d?){_GAP}(\d\d?){_GAP}(\d\d|\d{{4}})", text):
        first, second, third = found.groups()
        orders: dict[str, tuple[str, ...]] = {"dmy": (third, second, first), "mdy": (third, first, second)}
        return _calendar(orders | ({"ymd": found.groups()} if len(first) == len(third) == 2 else {}))
    if found := re.fullmatch(rf"(\d\d){_GAP}(\d\d?){_GAP}(\d)", text):
        return _calendar({"ymd": found.groups()})
    return _with_month_name(text)


def lacks_year(cell: str) -> bool:
    """Tell whether a cell is a day and a month alone, as in 22-Jan, 22.01. or 1月22日."""
    text = cell.rstrip(". ")
    return not readings(cell) and bool(readings(f"{text} 2000") or readings(f"2000年{text}"))


def month_number(name: str) -> int | None:
    """Read a month's name, or its first three letters or more."""
    start = bare(name).rstrip(".")
    months = [number for number, known in enumerate(_MONTHS, 1) if f" {start}" in f" {known}"]
    return months[0] if len(months) == 1 and len(start) > 2 and start.isalpha() else None


def bare(cell: str) -> str:
    """Remove accents, the time of day, the weekday, and the marks that keep a date from being a number."""
    text = unicodedata.normalize("NFKC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", cell)))
    text = re.sub("[‐-―−]", "-", text.casefold()).strip("'\"= ")
    text = re.sub(_WEEKDAY, "", re.sub(_CLOCK + _ZONE, "", text))
    return re.sub(r"^x(?=\d)|\s*\(\D+\)$|\s*.曜日$", "", text)


def _with_month_name(text: str) -> Readings | None:
    parts = re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th|er)\b|\b(of|de|del)\b", " ", text))
    names, figures = [part for part in parts if not part.isdecimal()], [part for part in parts if part.isdecimal()]
    if len(names) != 1 or len(figures) != 2:
        return None
    month = month_number(names[0])
    day, year = figures[::-1] if len(figures[0]) == 4 else figures
    if not month or len(day) > 2 or len(year) not in (2, 4):
        return None
    return _calendar({FIXED: (year, str(month), day)})


def _calendar(orders: dict[str, tuple[str, ...]]) -> Readings:
    dates = {}
    for order, (year, month, day) in orders.items():
        # POSIX puts two-digit years between 1969 and 2068.
        century = 0 if len(year) > 2 else 1900 if int(year) >= 69 else 2000
        with suppress(ValueError):
            dates[order] = datetime.date(century + int(year), int(month), int(day))
    return dates

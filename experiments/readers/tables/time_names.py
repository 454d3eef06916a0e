"""What a column's header says about time: days or a longer period, and which end of it a date stands for."""

import re
from dataclasses import dataclass
from functools import lru_cache

from experiments.readers.tables.column_names import unaccented, words

_DATE = {"date", "dates", "datum", "data", "fecha", "dato", "datetime", "timestamp"}
_DATE |= {"日期", "日付", "年月日", "날짜", "дата"}
_CLOCK = {"t", "time", "times", "zeit", "temps", "tiempo", "tempo", "tijd", "tid"}  # These name no unit.
_DAY = {"day", "days", "tag", "tage", "jour", "jours", "dia", "día", "dias", "días", "giorno", "giorni", "dag"}
_DAY |= {"日", "日数", "日目", "経過日数", "天", "天数", "день"}
_QUALIFIERS = {"number", "no", "nr", "index", "of", "since", "after", "from", "days", "d", "in"}

# Patterns for the words of a header, in lower case and without accents. The first that is found holds, so that
# "year_week" names weeks.
_UNITS = {
    "hour": r"\b(hours?|hrs?|h|stunden?|heures?|horas?|ore)\b",
    "fortnight": r"\bbi ?(week|wk)|fortnight|quinzaine|quin[cz]ena|quindicina|doppelwoche|\b(two|2) ?week|双周|隔週",
    "week": r"week(?! ?days?\b)|woche(?!ntag|nende)|semaine|semana|settiman|veck[ao]|viikko|tydzien|tyden|недел"
    r"|[週周]|주차|\b((epi|iso|mmwr|yr|year)?wks?(no|num)?|[ckeiy]?w|woy|w[ce]|se|sem"
    r"|u[gk]er?(nr)?|hafta|minggu|tuan|주)\b",
    "month": r"month|monat|maand|maned|manad|kuukausi|miesiac|месяц|[月월]"
    r"|\b(mois|mes|meses|mes[ei]|mo|mon|mn?th|ym|yyyymm)\b",
    "quarter": r"quarter|quartal|k[vw]arta|trimestr|квартал|四半期|季度|분기|\b(qtr|q)\b",
    "year": r"year|jahr|jaar|[年년]|\b(annees?|ans?|anos?|ann[oi]|anio|yrs?|yyyy|ar|aar|vuosi|rok|год|годы)\b",
}
_DAYS = (
    r"\b(study|epi|week|calendar|julian)?days?(no|num|number|ofyear)?\b|tag(e|en)?\b|[日天일]|\b(d|dd|dy|doy|jours?|j|dias?"
    r"|giorn[oi]|dag(e|en|ar|er)?|dogn|paiva|dzien|den|gun|nap|hari|ngay|день|дни|сутки)\b"
)
_EDGES = {
    "end": r"(\b|week|month)end(s|ed|ing|date)?\b|ende\b|終了|结束|末"
    r"|\b(last day|to|until|w ?e|bis|fin|fine|fim|final|hasta|slut)\b",
    "start": r"start|begin|commenc|anfang|debut|inici|inizi|開始|开始|起始"
    r"|\b(first day|from|w ?[cb]|monday|ab|vom|desde|dal)\b|(week of|semaine du|semana del?)$",
}
# Europe numbers its weeks as ISO does. The Americas' epidemiological weeks are those of the CDC's MMWR.
_WEEKS = {
    "iso": r"\biso|woche|semaine|settiman|veck|viikko|tydzien|tyden|\b(kw|u[gk]er?(nr)?)\b",
    "mmwr": r"mmwr|\bepi|\b(cdc|se|ew)\b",
}
# A header with one of these words names a count, as in "cases_last_week".
_AMOUNTS = r"ly\b|case|death|caso|\b(per|pro|par|por|cas|falle|new|total|sum|count|rate|mean|average|avg|change|age)\b"


@dataclass(frozen=True)
class Heading:
    """What a header says. Each part is None where it says nothing."""

    unit: str | None = None  # "day", or a key of `_UNITS`.
    edge: str | None = None  # Whether a date is the "start" or the "end" of its period.
    weeks: str | None = None  # How weeks are numbered: "iso" or "mmwr".

    @property
    def period(self) -> str | None:
        """The unit, if it is longer than a day."""
        return None if self.unit in ("day", "hour") else self.unit


@lru_cache(maxsize=1000)
def heading_of(name: str) -> Heading:
    """Read a header.

    Examples
    --------
    >>> heading_of("Week commencing")
    Heading(unit='week', edge='start', weeks=None)
    >>> heading_of("day of year").unit, heading_of("Meldewoche").unit
    ('day', 'week')
    """
    text = _plain(name)
    unit, edge, weeks = (
        next((key for key, pattern in known.items() if re.search(pattern, text)), None)
        for known in (_UNITS, _EDGES, _WEEKS)
    )
    # In "7-day period" and "week (7 days)", days are not what is counted.
    if (day := re.search(_DAYS, text)) and not re.search(r"\d ?$", text[: day.start()]):
        longer = unit and re.search(_UNITS[unit], text)
        if not longer or (not edge and (unit != "week" or day.start() <= longer.start())):
            unit = "day"
    return Heading(unit, edge, weeks)


def names_date(name: str) -> bool:
    """Tell whether a header promises dates, as opposed to day numbers."""
    return bool(set(words(name)) & _DATE)


def names_time(name: str) -> bool:
    """Tell whether a header is a usual one for dates or day numbers."""
    parts = words(name)
    if not parts or heading_of(name).period:
        return False
    day = parts[0] in _DAY | _CLOCK and (len(parts) == 1 or parts[1] in _QUALIFIERS or bool(heading_of(name).unit))
    return day or names_date(name) or (len(parts) == 2 and parts[0] in ("study", "outbreak") and parts[1] == "day")


def names_period(name: str) -> bool:
    """Tell whether a header is a usual one for weeks, months or the like."""
    return bool(heading_of(name).period) and not re.search(_AMOUNTS, _plain(name))


def is_plain_time(name: str) -> bool:
    """Tell whether a header is one bare word, such as "date", "day" or "t"."""
    return name.casefold() in _DATE | _DAY | _CLOCK


def implies_days(name: str) -> bool:
    """Tell whether a header says nothing but "time", which is in days as the rates are."""
    parts = set(words(name))
    return names_date(name) or bool(parts & _CLOCK and parts <= _CLOCK | _QUALIFIERS)


def _plain(name: str) -> str:
    return " ".join(words(unaccented(name)))

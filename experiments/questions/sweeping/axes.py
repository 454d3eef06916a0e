"""The keys to vary, and the values or the range that each is given."""

import itertools
import math
import numbers
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from experiments.scenario.overlay import parse_value
from odes.model.errors import InputError, number, shown, whole

MAX_POINTS = 50_000


@dataclass(frozen=True)
class Axis:
    """A varied key. In a grid it takes all its `values`; in a sample, they are the two ends of its range."""

    key: str
    label: str
    values: tuple[Any, ...]
    log: bool = False
    step: int = 0  # Its values are multiples of this, or it is continuous.
    note: str | None = None

    @property
    def numeric(self) -> bool:
        return all(map(is_number, self.values))

    def at(self, fraction: float) -> float:
        """The value so far along the range. Each whole number has the stretch up to the next one."""
        low, high = min(self.values), max(self.values)
        top = high + self.step
        value = low * (top / low) ** fraction if self.log else low + (top - low) * fraction
        if self.step:
            return min(self.step * math.floor(value / self.step), high)
        # Ten digits of the range's width: few enough to type, and enough to keep any two samples apart.
        return float(min(max(round(value, 9 - math.floor(math.log10(value if self.log else high - low))), low), high))


def is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def spelled(value: Any, digits: int = 6) -> str:
    """A value as it stands in a name or a table."""
    if isinstance(value, bool):
        return str(value).lower()
    if is_number(value):
        return (
            str(int(value))
            if isinstance(value, int) or (abs(value) < 1e15 and not value % 1)
            else f"{value:.{digits}g}"
        )
    return str(value)


def grid_axis(key: str, label: str, given: Any, step: int) -> Axis:
    """From ``start:stop:count``, ``start:stop:count:log``, ``a,b,c``, or from Python any sequence."""
    if isinstance(given, str) and _is_range(given):
        return _spaced(key, label, given, step)
    values = _listed(key, given)
    if len(values) < 2:
        raise InputError(
            f"{key} needs at least two values, as in 0.1,0.2,0.4 or start:stop:count. To give it one, use --set."
        )
    _check_count(key, len(values))
    if all(map(is_number, values)):
        reals = [number(value, key) for value in values]
        if not all(value.is_integer() for value in reals):
            values, step = reals, 0
        elif step:
            values = [int(value) for value in values]
    seen = set()
    for value in values:
        if (text := spelled(value, 17)) in seen:
            raise InputError(f"{key} has the value {spelled(value)} twice. Give each once.")
        seen.add(text)
    return Axis(key, label, tuple(values), _looks_logarithmic(values), step)


def range_axis(key: str, label: str, given: Any, step: int) -> Axis:
    """From ``low:high``, ``low:high:log``, or from Python a pair."""
    parts, log = _parts(given) if isinstance(given, str) else (_listed(key, given), False)
    if len(parts) != 2:
        raise InputError(
            f"{key}={given}: a sample is drawn from a range low:high, or low:high:log, as in 0.2:0.6. "
            "--samples gives the number; lists and counts belong to --method grid."
        )
    low, high = _ends(key, parts, log)
    if low > high:
        raise InputError(f"{key}: the range {spelled(low)}:{spelled(high)} runs backwards. Put the lower end first.")
    if step and not (low % step or high % step):
        return Axis(key, label, (int(low), int(high)), log, step)
    return Axis(key, label, (low, high), log)


def _is_range(text: str) -> bool:
    return ":" in text and "," not in text


def _parts(text: str) -> tuple[list[Any], bool]:
    parts = [part.strip() for part in text.split(":")]
    log = parts[-1] == "log"
    return [parse_value(part) for part in parts[: len(parts) - log]], log


def _ends(key: str, parts: list[Any], log: bool) -> tuple[float, float]:
    start, stop = (number(part, f"each end of the range of {key}") for part in parts[:2])
    if start == stop:
        raise InputError(f"{key}: the range begins and ends at {spelled(start)}. To give it one value, use --set.")
    if log and min(start, stop) <= 0:
        raise InputError(f"{key}: a logarithmic range cannot reach {spelled(min(start, stop))}. Keep it above 0.")
    number(stop - start, f"the width of the range of {key}")
    return start, stop


def _spaced(key: str, label: str, text: str, step: int) -> Axis:
    parts, log = _parts(text)
    if len(parts) != 3:
        raise InputError(
            f"{key}={text}: a grid's range is start:stop:count, or start:stop:count:log, as in 0:0.5:11. "
            "A range with no count belongs to --method lhs or sobol."
        )
    start, stop = _ends(key, parts, log)
    count = whole(parts[2], f"{key}={text}: the third number counts the values, and is not a step. It", least=2)
    _check_count(key, count)
    if log:
        inner = np.geomspace(start, stop, count)[1:-1].tolist()
    else:
        # In fractions of the decimals as typed, a tenth of 3 is 0.3, and the middle of -0.1 and 0.1 is 0.
        first, last = Fraction(repr(start)), Fraction(repr(stop))
        inner = [float(first + (last - first) * i / (count - 1)) for i in range(1, count - 1)]
    values: list[Any] = [start, *(float(f"{value:.12g}") for value in inner), stop]
    if not step or start % step or stop % step:
        if len(set(values)) < count:
            raise InputError(f"{key}={text}: the values are too close to tell apart. Widen the range.")
        return Axis(key, label, tuple(values), log)
    rounded = list(dict.fromkeys(step * math.floor(value / step + 0.5) for value in values))
    note = f"{key} takes {'whole' if step == 1 else 'even'} numbers, so its values are rounded"
    note += f", which leaves {len(rounded):,} of the {count:,}." if len(rounded) < count else "."
    return Axis(key, label, tuple(rounded), log, step, note if rounded != values else None)


def _listed(key: str, given: Any) -> list[Any]:
    if isinstance(given, str):
        try:
            values = tomllib.loads(f"values = [{given}]")["values"]
        except (ValueError, RecursionError):
            values = [parse_value(part.strip()) for part in given.split(",")]
        if "" in values:
            raise InputError(f"{key}={given}: a value between the commas is empty. Remove the spare comma.")
        return list(values[0] if len(values) == 1 and isinstance(values[0], list) else values)
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise InputError(f'{key} needs a sequence of values, or text such as "0:0.5:11", not {shown(given)}.')
    values = list(itertools.islice(given, MAX_POINTS + 1))  # It may be endless.
    if len(values) > MAX_POINTS:
        raise InputError(f"{key} has too many values: a sweep has at most {MAX_POINTS:,} points. Use fewer.")
    return [value.item() if isinstance(value, np.generic) else value for value in values]


def _check_count(key: str, count: int) -> None:
    if count > MAX_POINTS:
        raise InputError(f"{key} has {count:,} values, and a sweep has at most {MAX_POINTS:,} points. Use fewer.")


def _looks_logarithmic(values: list[Any]) -> bool:
    """Whether a list such as 0.1, 1, 10 is best drawn on a logarithmic scale."""
    if len(values) < 3 or not all(is_number(value) and value > 0 for value in values):
        return False
    ordered = np.sort(np.array(values, dtype=float))
    widest = [np.diff(scale).max() / np.ptp(scale) for scale in (np.log(ordered), ordered)]
    return bool(ordered[-1] >= 30 * ordered[0] and widest[0] < widest[1])

"""The values that options take. Each check returns the clean value, or says what it expects."""

import math
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.constraints.independence import Independence
from greedi_mpi.metrics import METRICS
from greedi_mpi.objectives import OBJECTIVES
from greedi_mpi.optimizers import OPTIMIZERS

Check = Callable[[Any], Any]
"""Returns the clean value, or raises ValueError with what it expects."""
_MOST_COUNTS = 1000


def one_of(choices: Collection[str]) -> Check:
    def check(value: Any) -> Any:
        if not isinstance(value, str) or value not in choices:
            raise ValueError(f"one of {', '.join(choices)}")
        return value

    return check


def whole(least: int, most: int = 2**62) -> Check:
    def check(value: Any) -> int:
        digits = isinstance(value, str) and re.fullmatch(r"[-+]?\d{1,30}", value.strip())
        number = isinstance(value, Integral) and not isinstance(value, bool)
        if not (digits or number) or not least <= int(value) <= most:
            raise ValueError(
                f"a whole number from {least}" + (f" to {most:,}" if most < 2**62 else "")
            )
        return int(value)

    return check


def real(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        raise ValueError("a number") from None


def positive(value: Any) -> float:
    if not 1e-100 < real(value) < 1e100:
        raise ValueError("a number above zero")
    return real(value)


def finite(value: Any) -> float:
    if not math.isfinite(real(value)):
        raise ValueError("a finite number")
    return real(value)


def count_or_share(value: Any) -> int | str:
    try:
        if isinstance(value, str) and value.endswith("%") and 0 < float(value[:-1]) <= 100:
            return value
        return int(whole(1)(value))
    except ValueError:
        raise ValueError("a whole number from 1, or a share of the rows such as 1%") from None


def count_share_or_range(value: Any) -> int | str | tuple[int, ...]:
    if isinstance(value, str) and (ends := re.fullmatch(r"(\d+)-(\d+)", value.strip())):
        value = range(int(ends[1]), int(ends[2]) + 1)
    elif isinstance(value, str) and ",0" in value:
        raise ValueError("a number without commas between its thousands")
    elif not (isinstance(value, range | list | tuple) or np.ndim(value) or "," in str(value)):
        return count_or_share(value)
    try:
        if len(value) <= _MOST_COUNTS and (counts := list_of(whole(2))(value)):
            return tuple(sorted(set(counts)))
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"a range such as 2-8 or 5,10,20, of up to {_MOST_COUNTS:,} numbers from 2")


def count_or_fraction(value: Any) -> int | str:
    try:
        if isinstance(value, str) and "/" in value:
            part, parts = map(whole(1), value.split("/"))
            return f"{whole(1, parts)(part)}/{parts}"
        return int(whole(1)(value))
    except ValueError:
        raise ValueError("a whole number from 1, or a fraction of the rows such as 1/8") from None


def count_or_ranks(value: Any) -> int | str:
    return "ranks" if isinstance(value, str) and value == "ranks" else int(whole(1, 2**24)(value))


def size(value: Any) -> int:
    found = re.fullmatch(r"(\d+\.?\d*) *([KMGT]?)(I?B)?", str(value).strip().upper())
    if not found or not 1 <= float(found[1]) * 1024 ** " KMGT".index(found[2] or " ") < 2**62:
        raise ValueError("a size such as 512M or 4G")
    return int(float(found[1]) * 1024 ** " KMGT".index(found[2] or " "))


def list_of(check: Check) -> Check:
    """Takes a list, or one text with commas."""

    def check_all(value: Any) -> tuple[Any, ...]:
        items = [item.strip() for item in value.split(",")] if isinstance(value, str) else value
        items = items if isinstance(items, Iterable) else [items]
        return tuple(check(item) for item in items if item != "")

    return check_all


def path(value: Any) -> Path:
    try:
        return Path(value)
    except TypeError:
        raise ValueError("a path") from None


def path_or_switch(value: Any) -> Path | bool | None:
    return (bool(value) or None) if isinstance(value, bool | np.bool_) else path(value)


def objective(value: Any) -> Any:
    if isinstance(value, str) and value not in OBJECTIVES and ":" not in value:
        raise ValueError(f"one of {', '.join(OBJECTIVES)}, or module:Class")
    return value


def optimizer(value: Any) -> Any:
    return value if callable(value) else one_of(("auto", *OPTIMIZERS))(value)


def metric(value: Any) -> Any:
    if callable(value) or (isinstance(value, str) and (value in METRICS or ":" in value)):
        return value
    raise ValueError(f"one of {', '.join(METRICS)}, or module:function")


def grades(value: Any) -> dict[str, tuple[str, ...]]:
    expected = "a column and its distinct grades, as in size=small,medium,large"
    try:
        if not isinstance(value, Mapping):
            items = [value] if isinstance(value, str) else list(value)
            if len(value := dict(item.split("=", 1) for item in items)) < len(items):
                raise ValueError
        found = {str(name).strip(): list_of(str)(own) for name, own in value.items()}
    except (AttributeError, TypeError, ValueError):
        raise ValueError(expected) from None
    if not all(len(own) == len({*own}) > 1 for own in found.values()):
        raise ValueError(expected)
    return found


def amount(value: Any) -> float:
    if not 0 <= real(value) < 1e300:
        raise ValueError("a number of zero or more")
    return real(value)


def quota(value: Any) -> dict[str, int]:
    if isinstance(value, str) and "=" in value:
        value = dict(re.findall(r"\s*(.*?)\s*=([^,=]*)(?:,|$)", value))
    try:
        pairs = value.items() if isinstance(value, Mapping) else [("*", value)]
        return {str(label): whole(0)(count) for label, count in pairs}
    except ValueError:
        raise ValueError("a whole number, or one for each label as in a=3,b=5,*=1") from None


def independence(value: Any) -> Independence:
    if not isinstance(value, Independence) or not callable(value.test):
        raise ValueError("a list of greedi_mpi.Independence(test, p)")
    return Independence(value.test, whole(1)(value.p))


def several(check: Check) -> Check:
    """Takes one, or a list."""
    return lambda value: tuple(map(check, value if isinstance(value, list | tuple) else [value]))


def image_shape(value: Any) -> tuple[int, ...]:
    sides = re.split("[xX×,]", value) if isinstance(value, str) else value
    try:
        shape = tuple(map(whole(1), sides))
    except (TypeError, ValueError):
        shape = ()
    if len(shape) != 2 and not (len(shape) == 3 and {shape[0], shape[2]} & {1, 3, 4}):
        raise ValueError("a shape such as 28x28, 32x32x3 or 3x32x32")
    return shape


def number_type(value: Any) -> str:
    try:
        kind = np.dtype(value)
    except (TypeError, ValueError, SyntaxError):
        kind = np.dtype(object)
    if kind.kind not in "biuf":
        raise ValueError("a NumPy type of real numbers, such as float32, uint8 or >f8")
    return str(kind)


def anything(value: Any) -> Any:
    return value

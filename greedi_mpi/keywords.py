"""The options as the keywords of a function, for `help` and `inspect.signature`."""

import inspect
import textwrap
from collections.abc import Callable, Collection
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar, get_args

from greedi_mpi.options import ARRAY, INPUT, METHOD, RESOURCES, SCORES, Options
from greedi_mpi.wording import OPTIONS, KeywordWording

Function = TypeVar("Function", bound=Callable[..., Any])

SELECT = [entry.name for entry in fields(Options)]
_CHOOSING = {*Options.having(METHOD), *Options.having(RESOURCES), "until"}
EVALUATE = [name for name in SELECT if name not in _CHOOSING or name in Options.having(SCORES)]
ASSIGN = ["metric", *Options.having(INPUT), "memory", "threads", "no_mpi", "progress"]

_TAKES = {
    bool: "bool",
    int: "int | np.integer",
    float: "float | np.number",
    str: "str",
    Path: "StrPath",
}
"""What a caller may give, by the type of the clean value."""


def showing(names: Collection[str]) -> Callable[[Function], Function]:
    """Shows these options in place of a function's `**keywords`, and adds their help to its own."""

    def show(function: Function) -> Function:
        signature = inspect.signature(function)
        shown = {
            n: each for n, each in signature.parameters.items() if each.kind != each.VAR_KEYWORD
        }
        for name in names:
            default = OPTIONS[name].default
            new = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
            shown[name] = shown.get(name, new).replace(annotation=_type_of(name))
        vars(function)["__signature__"] = signature.replace(parameters=list(shown.values()))
        function.__doc__ = f"{inspect.cleandoc(function.__doc__ or '')}\n\n{_help(names)}"
        return function

    return show


def _type_of(name: str) -> str:
    entry = OPTIONS[name]
    if takes := entry.metadata.get("takes"):
        return "Any" if takes == "Any" else f"{takes} | None"
    if name in Options.having(ARRAY):
        return "StrPath | Iterable[Any] | None"
    clean: Any = (get_args(entry.type) or [entry.type])[0]
    return f"{_TAKES[clean]} | None"


def _help(names: Collection[str]) -> str:
    wording = KeywordWording({})
    lines = ["None stands for a keyword's default. One that repeats takes a list.", "", "Args:"]
    for name in names:
        entry = OPTIONS[name]
        text = wording(entry.metadata["help"]) + f" (default: {entry.default})" * bool(
            entry.default
        )
        lines += textwrap.wrap(
            f"{name}: {text}",
            92,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
            break_on_hyphens=False,
        )
    return "\n".join(lines)

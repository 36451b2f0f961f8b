"""The options as Python's keywords: in a function's signature and help, and in messages."""

import inspect
import os
import re
import textwrap
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar, get_args

from greedi_mpi.options import ARRAY, INPUT, METHOD, RESOURCES, SCORES, Options, flag

OPTIONS = {entry.name: entry for entry in fields(Options)}
_NAMES = {flag(name): name for name in OPTIONS}
_FLAG = rf"(?<![^\s(])(?:{'|'.join(_NAMES)})(?=[:,;.)]?(?:\s|$))"
_QUOTED = r"""(?<!\w)(?:'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|`[^`]*`)"""
_WORD = r"[\w.+%-]*[\w%]"
_LONGEST_LIST = 4096
"""A longer list that a caller gives holds data, and no names of files or columns."""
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


class KeywordWording:
    """Turns `--metric cosine` into `metric="cosine"`, and a flag alone into its keyword.

    What is the caller's own stays as it is: anything quoted, the texts among the `given` options
    and the `inputs`, and the files inside the folders that these name.
    """

    def __init__(self, given: Mapping[str, Any], *inputs: Any) -> None:
        self._given, self._inputs = given, inputs

    def __call__(self, message: str) -> str:
        if not re.search(_FLAG, message):
            return message
        texts = {*_texts([*self._inputs, *self._given.values()])}
        kept = [re.escape(text) for text in sorted(texts, key=len)[::-1] if re.search(_FLAG, text)]
        folders = {_folder(text) for text in texts} - {""}
        kept += [rf"(?<!\S){re.escape(folder)}/.*?\.\w+(?![^\s:,;)])" for folder in folders]
        pattern = re.compile("|".join([*kept, _QUOTED, f"(?P<flag>{_FLAG})"]))
        said, at = "", 0
        while found := pattern.search(message, at):
            said += message[at : found.start()]
            new, used = found[0], 0
            if found["flag"]:
                new, used = self._keyword(_NAMES[found[0]], message[found.end() :])
            at = found.end() + used
            said += new + ("," if found["flag"] and re.match(f" {_FLAG}", message[at:]) else "")
        return said + message[at:]

    def _keyword(self, name: str, rest: str) -> tuple[str, int]:
        """The keyword with any values that follow its flag, and how much of `rest` they were."""
        if OPTIONS[name].metadata["metavar"] is None:
            return f"{name}=True", 0
        if quoted := re.match(f" ({_QUOTED})", rest):
            return f"{name}={quoted[1]}", quoted.end()
        said, used, joint = f"{name}=", 0, " "
        while (found := re.match(f"({joint})({_WORD})", rest[used:])) and _is_value(name, found[2]):
            number = re.fullmatch(r"-?[\d.]+(e[-+]\d+)?", found[2])
            said += (found[1] if used else "") + (found[2] if number else f'"{found[2]}"')
            used, joint = used + found.end(), ", | or "
        return said if used else f"`{name}`", used


def _is_value(name: str, word: str) -> bool:
    """An option that takes any text cannot tell its value from the sentence's next word."""
    return _accepts(name, word) and not _accepts(name, "any text")


def _accepts(name: str, word: str) -> bool:
    try:
        OPTIONS[name].metadata["check"](word)
    except ValueError:
        return False
    return True


def _texts(given: Any, depth: int = 2) -> Iterator[str]:
    if isinstance(given, str | os.PathLike):
        yield os.fsdecode(given)
        yield os.path.basename(os.fsdecode(given))
    elif isinstance(given, list | tuple | dict):
        for item in given if depth and len(given) <= _LONGEST_LIST else ():
            yield from _texts(item, depth - 1)
    elif not hasattr(given, "collect") and hasattr(given, "columns"):
        yield from (name for name in given.columns if isinstance(name, str))


def _folder(text: str) -> str:
    """The folder that this text names, or that its glob starts from; else nothing."""
    start = os.path.dirname(wild[0]) if (wild := re.match(r".*?[*?[]", text)) else text
    return os.path.normpath(start) if os.path.isdir(start) else ""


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
        text = wording(entry.metadata["help"]) + (
            f" (default: {entry.default})" if entry.default else ""
        )
        lines += textwrap.wrap(
            f"{name}: {text}",
            92,
            initial_indent=" " * 4,
            subsequent_indent=" " * 8,
            break_on_hyphens=False,
        )
    return "\n".join(lines)

"""Finds the examples of a Markdown page, and runs them as a reader would."""

import contextlib
import io
import os
import re
import shlex
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

from support.launch import mpirun, run, succeeded

BLOCK = re.compile(
    r"^(?P<margin> *)```(?P<language>\w*)\n(?P<fenced>(?s:.*?))^(?P=margin)```"
    r"|(?<=\n\n)(?P<indented>(?: {4}.*\n)+)",
    re.MULTILINE,
)
# Installation, make, SLURM and the benchmarks have tests or targets of their own.
COVERED_ELSEWHERE = re.compile(
    r"(\w+=\S+ +)*"
    r"(pip install|module load|python -m venv|source \S+/activate|make|sbatch|srun|python -m bench)"
    r"\b[^&|;]*"
)
LAUNCH = re.compile(r"`(mpirun [^`]* -m mpi4py (\S+\.py))`")
FRACTION = re.compile(r"-?\d+\.\d+(?:e[-+]?\d+)?")


@dataclass
class Example:
    language: str
    code: str
    shown: str | None = None
    """Its standard output, from a `text` block that follows it."""


def examples_in(text):
    """Every block of a page is an example, an example's output or a citation. Others are errors."""
    examples = []
    for block in BLOCK.finditer(text + "\n"):
        language = "sh" if block["indented"] else block["language"]
        code = textwrap.dedent(block["indented"] or block["fenced"])
        if language in ("sh", "bash", "python"):
            examples.append(Example(language, code))
        elif language == "text" and examples and examples[-1].shown is None:
            examples[-1].shown = code
        elif language != "bibtex":
            raise ValueError(f"mark this as sh, python, or an example's output as text:\n{code}")
    return examples


def script_of(commands):
    """The commands that no other test covers. Bare options go to a run on `products.csv`."""

    def is_covered(line):
        return all(COVERED_ELSEWHERE.fullmatch(part.strip()) for part in line.split("&&"))

    lines = commands.replace("\\\n", "").splitlines()
    kept = (line for line in lines if not is_covered(re.sub(r" +#.*", "", line)))
    return "\n".join(re.sub(r"^--", "greedi select products.csv --", line) for line in kept)


def comparable(output):
    """The output's lines but for timings, and apart from them its fractions, which may round."""
    text = "\n".join(line.rstrip() for line in output.splitlines() if line.split()[:1] != ["time"])
    return FRACTION.sub("#", text), [float(number) for number in FRACTION.findall(text)]


class Reader:
    """Follows one page in one folder. Its Python blocks share their names, as in a notebook."""

    def __init__(self, text, folder, programs):
        self.text, self.folder, self.names = text, folder, {"__name__": "__main__"}
        self.env = {"PATH": f"{programs}{os.pathsep}{os.environ['PATH']}"}

    def follow(self, example):
        """Runs an example, and returns its standard output."""
        if example.language != "python":
            return self._shell(script_of(example.code))
        if re.search(r"^(from|import) mpi4py", example.code, re.MULTILINE):
            return self._launch(example.code)
        with contextlib.chdir(self.folder), contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(example.code, self.names)
        return printed.getvalue()

    def _launch(self, code):
        """Starts a script with the command that the page gives for it, or else on two ranks."""
        given = LAUNCH.search(self.text)
        command, name = given.groups() if given else ("mpirun -n 2 python -m mpi4py a.py", "a.py")
        (self.folder / name).write_text(code)
        return self._shell(command)

    def _shell(self, script):
        return succeeded(
            run(["bash", "-eo", "pipefail", "-c", script], self.env, self.folder)
        ).stdout


def write_programs(folder: Path):
    """`python`, `greedi` and `mpirun` as this Python has them, whatever is on PATH."""
    python = [sys.executable]
    programs = {"python": python, "greedi": [*python, "-m", "greedi_mpi"], "mpirun": mpirun()}
    for name, words in programs.items():
        (folder / name).write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
        (folder / name).chmod(0o755)
    return folder

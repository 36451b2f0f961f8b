"""`greedi job`: the SLURM templates."""

from pathlib import Path

from greedi_mpi.errors import InputError

_INSTALLED, _IN_CHECKOUT = (
    Path(__file__).with_name("slurm"),
    Path(__file__).parents[2] / "jobs/slurm",
)


def job(name: str | None) -> str:
    """The template of this name, or else a list of all."""
    folder = _INSTALLED if _INSTALLED.is_dir() else _IN_CHECKOUT
    scripts = {path.stem: path.read_text("utf-8") for path in sorted(folder.glob("*.sbatch"))}
    if name is None:
        # A template's first comment says in one line what it is for.
        lines = (f"{each:<16}{text.splitlines()[1][2:]}" for each, text in scripts.items())
        return "\n".join([*lines, "", "To get one: greedi job multi-node > multi-node.sbatch"])
    if (script := scripts.get(name.removesuffix(".sbatch"))) is None:
        raise InputError(f"there is no template {name!r}: choose among {', '.join(scripts)}")
    return script.removesuffix("\n")

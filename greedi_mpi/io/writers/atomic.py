"""Writing a file whole or not at all."""

import glob
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from greedi_mpi.errors import InputError
from greedi_mpi.io.folders.companions import is_result
from greedi_mpi.io.folders.listing import list_inputs, would_find
from greedi_mpi.io.source import gist


def check_writable(
    flag: str, path: Path, inputs: Sequence[Path], others: Iterable[Path] = (), result: bool = False
) -> None:
    """Finds out, before any work, whether `path` can be written without harm to other files.

    Only a `result` may go into an input folder, as the next run can tell it from the data.
    """
    replaces_result = result and path.is_file() and is_result(path)
    found = inputs
    if path.exists() and not replaces_result:  # A folder may link to it.
        with suppress(InputError):  # Opening the input will say what is wrong with it.
            found = list_inputs(inputs).files
    for other in (*found, *others):
        if path.resolve() == other.resolve() or (
            path.exists() and other.exists() and path.samefile(other)
        ):
            raise InputError(f"{flag} {path} is also an input or another output: rename it")
    harmless = replaces_result or (result and not path.exists())
    for given in inputs:
        if not harmless and would_find(given, path):
            raise InputError(
                f"{flag} {path} would count as data of the input {given}: write it elsewhere"
            )
    if path.exists() and not path.is_file():
        raise InputError(f"{flag} {path} is not a regular file: name a file")
    with writing(path):
        _remove_dead_drafts(path)
        draft_of(path).touch()
        draft_of(path).unlink()


def _remove_dead_drafts(path: Path) -> None:
    """A killed run leaves its draft behind."""
    stem = draft_of(path).name.rsplit(".", 2)[0]
    for draft in draft_of(path).parent.glob(f"{glob.escape(stem)}.*.part"):
        try:
            os.kill(int(draft.name[len(stem) + 1 : -len(".part")]), 0)
        except ProcessLookupError:
            draft.unlink(missing_ok=True)
        except (ValueError, OverflowError, PermissionError):
            continue


def draft_of(path: Path) -> Path:
    path = path.resolve()
    return path.with_name(f".{path.name[:100]}.{os.uname().nodename[:40]}.{os.getpid()}.part")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, RuntimeError) as error:  # h5py raises either
        code = getattr(error, "errno", None)
        reason = os.strerror(code) if code else gist(error)
        raise InputError(
            f"cannot write {path} ({reason}): choose a writable folder with room to spare"
        ) from None


def publish(draft: Path, path: Path) -> None:
    """Puts a finished draft in place, after its bytes have reached the disk."""
    with draft.open("r+b") as file:
        os.fsync(file.fileno())
    draft.replace(path.resolve())


@contextmanager
def atomically(path: Path) -> Iterator[Path]:
    """A draft to write to. It replaces `path` only if the block ends well."""
    draft = draft_of(path)
    try:
        with writing(path):
            yield draft
            publish(draft, path)
    finally:
        draft.unlink(missing_ok=True)

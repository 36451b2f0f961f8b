"""Finished units of work, saved so that a later run need not repeat them.

A unit is known by its name and its very rows, so whatever plan a later run makes, it can only
reuse work that it would have done itself.
"""

import json
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from greedi_mpi.arrays import Array, distinct
from greedi_mpi.dataset.dataset import Dataset
from greedi_mpi.errors import InputError
from greedi_mpi.io.writers.atomic import atomically, check_writable, writing
from greedi_mpi.parallel.job import Job
from greedi_mpi.rows import NO_ROWS

FORMAT = 1
_LEAST_PAUSE = 1.0
_PAUSE_SHARE = 0.02
"""Pieces come this share of the elapsed time apart, so a long job leaves few files."""


class Checkpoint:
    """This one keeps nothing."""

    def resumed(self) -> int:
        """How many saved units, or inherited rows, this rank has used."""
        return 0

    def recall(self, name: str, ids: Array) -> dict[str, Array] | None:
        return None

    def inherit(self, own: str, most: int) -> list[Array]:
        """The picks of units that an earlier release saved, last rounds first, up to `most` rows.

        This release's units have names that start with `own`. Every rank gets the same.
        """
        return []

    def record(self, name: str, ids: Array, **unit: Any) -> None:
        """May be called from any thread."""

    def save(self, now: bool = False) -> None:
        """Writes what was recorded, if enough time has passed."""


class Section(Checkpoint):
    """The part of a checkpoint that belongs to one of several runs of a method."""

    def __init__(self, whole: Checkpoint, name: str) -> None:
        self._whole, self._name = whole, name

    def recall(self, name: str, ids: Array) -> dict[str, Array] | None:
        return self._whole.recall(f"{self._name}/{name}", ids)

    def record(self, name: str, ids: Array, **unit: Any) -> None:
        self._whole.record(f"{self._name}/{name}", ids, **unit)

    def save(self, now: bool = False) -> None:
        self._whole.save(now)


class FolderCheckpoint(Checkpoint):
    def __init__(self, job: Job, folder: Path, identity: dict[str, Any]) -> None:
        """Collective. `identity` holds the data's digest and the options that shape the answer."""
        self._job, self._folder = job, folder
        self._identity = json.loads(json.dumps(identity))
        self._fresh: dict[str, Any] = {}
        self._used: set[str] = set()
        self._inherited = 0
        self._started = self._saved_at = time.monotonic()
        self._units: dict[str, Any] = job.comm.bcast(self._load() if job.comm.is_root else None)

    def resumed(self) -> int:
        return len(self._used) + self._inherited

    def recall(self, name: str, ids: Array) -> dict[str, Array] | None:
        key = _key(name, ids)
        if key not in self._units:
            return None
        self._used.add(key)
        unit = self._units[key].items()
        return {
            part: np.array(saved, np.int64 if part == "picks" else float) for part, saved in unit
        }

    def inherit(self, own: str, most: int) -> list[Array]:
        keys = sorted(key for key in self._units if not key.startswith(own))
        keys.sort(key=lambda key: [word not in key for word in ("polish", "second round", "merge")])
        saved = [np.array(self._units[key]["picks"], np.int64) for key in keys]
        saved = saved[: max(1, int(np.searchsorted(np.cumsum([*map(len, saved)]), most, "right")))]
        if saved and self._job.comm.is_root:
            self._inherited = len(distinct(*saved))
            self._job.warn(
                f"the checkpoint is from an earlier release: {self._inherited:,} of its rows join "
                "the candidates, so the picks may differ from a fresh run's"
            )
        return saved

    def record(self, name: str, ids: Array, **unit: Any) -> None:
        parts = {
            part: np.asarray(value).tolist() for part, value in unit.items() if value is not None
        }
        self._fresh[_key(name, ids)] = parts

    def save(self, now: bool = False) -> None:
        pause = max(_LEAST_PAUSE, _PAUSE_SHARE * (self._saved_at - self._started))
        if self._fresh and (now or time.monotonic() - self._saved_at > pause):
            self._write({key: self._fresh.pop(key) for key in list(self._fresh)})

    def _write(self, units: dict[str, Any]) -> None:
        body = {"identity": self._identity, "units": units}
        piece = json.dumps({"format": FORMAT, "digest": _digest(body), **body})
        name = f"piece-{time.time_ns()}-{self._job.comm.rank}-{os.getpid()}.json"
        with atomically(self._folder / name) as draft:
            draft.write_text(piece)
        self._saved_at = time.monotonic()

    def _load(self) -> dict[str, Any]:
        paths = sorted(self._folder.glob("piece-*.json"))
        pieces = {path: self._read(path) for path in paths}
        for path in (path for path, piece in pieces.items() if piece is None):
            self._job.warn(f"the checkpoint's {path.name} is damaged, so its work is done again")
            with writing(path):
                path.rename(path.with_suffix(".damaged"))
        if all(piece is None for piece in pieces.values()):
            self._write({})
        return {key: unit for piece in pieces.values() for key, unit in (piece or {}).items()}

    def _read(self, path: Path) -> dict[str, Any] | None:
        try:
            piece = json.loads(path.read_bytes())
            body = {"identity": piece["identity"], "units": piece["units"]}
            version, whole = int(piece["format"]), piece["digest"] == _digest(body)
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            return None
        if not whole:
            return None
        if version > FORMAT:
            raise InputError(f"{path} was written by a later greedi: upgrade to go on from it")
        ours, theirs = self._identity, body["identity"]
        if changed := sorted(n for n in {*ours, *theirs} if ours.get(n) != theirs.get(n)):
            raise InputError(
                f"the checkpoint in {self._folder} is from a run with other {', '.join(changed)}: "
                "repeat that run, or give an empty --checkpoint folder"
            )
        units: dict[str, Any] = body["units"]
        return units


def prepare_folder(folder: Path) -> None:
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
    check_writable("--checkpoint", folder / "piece", [])


def _sha256(content: bytes) -> str:
    import hashlib  # It loads OpenSSL, which a run without a checkpoint can do without.

    return hashlib.sha256(content).hexdigest()


def _digest(body: dict[str, Any]) -> str:
    return _sha256(json.dumps(body, sort_keys=True).encode())


def _key(name: str, ids: Array) -> str:
    return f"{name}/{_sha256(ids.astype('<i8').tobytes())[:16]}"


class Chain:
    """Greedy's picks so far. The checkpoint keeps each step under the picks before it."""

    def __init__(self, data: Dataset, checkpoint: Checkpoint, k: int) -> None:
        self._job, self._checkpoint, self._k, self.picks = data.job, checkpoint, k, NO_ROWS.ids
        while saved := checkpoint.recall("greedy", self.picks):
            self.picks = np.append(self.picks, saved["picks"])

    def extend(self, new: Array) -> None:
        if self._job.comm.is_root:
            self._checkpoint.record("greedy", self.picks, picks=new)
            self._checkpoint.save()
        self.picks = np.append(self.picks, new)
        self._job.advance(len(self.picks), self._k)

"""The float32 inputs of the race against k-means, each written once."""

import argparse
import subprocess
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from . import datasets, fashion, harness
from .peers.install import peer_python


def parser(description: str | None, repeats: int) -> argparse.ArgumentParser:
    options = harness.parser(description, repeats=repeats, peers=True)
    fashion.add_folder_option(options)
    return options


def path_of(name: str, options: argparse.Namespace) -> Path:
    path = harness.SCRATCH / f"{name}.npy"
    if not path.exists():
        harness.SCRATCH.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".part.npy")
        if name == "tokens":
            command = [peer_python(options.peer_python), "-m", "bench.peers.tokens", draft]
            subprocess.run(command, cwd=harness.ROOT, check=True)
        else:
            np.save(draft, _from_images(name, options).astype(np.float32))
        draft.replace(path)
    return path


def _from_images(name: str, options: argparse.Namespace) -> np.ndarray:
    if name == "fashion":
        return datasets.fashion(options.fashion)
    images = datasets.cifar(options.data)
    if name == "patches":
        windows = sliding_window_view(images.reshape(-1, 32, 32, 3), (6, 6), axis=(1, 2))
        return windows[:, ::2, ::2].reshape(-1, 108)
    return images.reshape(-1, 3) if name == "pixels" else images

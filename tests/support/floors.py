"""The oldest versions that pyproject.toml allows. As a script, it prints them for pip."""

import tomllib
from pathlib import Path


def floors():
    """From name to version, for all that users install. A dependency without a floor raises."""
    path = Path(__file__).resolve().parents[2] / "pyproject.toml"
    project = tomllib.loads(path.read_text())["project"]
    extras = project["optional-dependencies"]
    needs = project["dependencies"] + extras["all"] + extras["sklearn"]
    return dict(need.partition(",")[0].split(">=") for need in needs)


if __name__ == "__main__":
    for name, version in floors().items():
        print(f"{name}=={version}")

"""Every benchmark in turn. A missed target fails the run, but only after all have reported."""

import argparse
import subprocess
import sys

from . import fashion, harness


def benchmarks(options: argparse.Namespace) -> dict[str, list[object]]:
    """The arguments of each module that docs/benchmarks.md reports."""
    data, images = ["--data", options.data], ["--fashion", options.fashion]
    modules = {
        "quality peers active_set coverage cut constraints centers farthest metrics": data,
        "fashion": [*images, "-k", *fashion.GOALS],
        "scale convert scaling unusual awkward cliffs score_error forecast": [],
        "shards subset features": [],
        "accuracy": images,
        "race wide limits large_k ranks": [*data, *images],
    }
    return {name: [*given] for names, given in modules.items() for name in names.split()}


def main() -> int:
    parser = harness.parser(__doc__)
    fashion.add_folder_option(parser)
    options, failed = parser.parse_args(), []
    for name, arguments in benchmarks(options).items():
        if options.json:  # FILE.json becomes FILE-quality.json and so on
            arguments += ["--json", options.json.with_stem(f"{options.json.stem}-{name}")]
        if subprocess.call([sys.executable, "-m", f"bench.{name}", *map(str, arguments)]):
            failed.append(name)
    if failed:
        print(f"Missed a target or failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())

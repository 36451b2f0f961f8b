"""Every benchmark in turn. A missed target fails the run, but only after all have reported."""

import subprocess
import sys

from . import fashion, harness


def main() -> int:
    parser = harness.parser(__doc__)
    fashion.add_folder_option(parser)
    options = parser.parse_args()
    public = ("quality", "peers", "active_set", "coverage", "cut", "constraints")
    public += ("centers", "farthest")
    benchmarks = {name: ["--data", options.data] for name in public}
    benchmarks |= {"fashion": ["--fashion", options.fashion, "-k", *fashion.GOALS], "scale": []}
    benchmarks |= {"convert": [], "scaling": [], "unusual": [], "awkward": [], "score_error": []}
    benchmarks |= {"forecast": [], "shards": [], "features": []}
    for name in "race", "wide", "limits", "large_k", "ranks":
        benchmarks[name] = ["--data", options.data, "--fashion", options.fashion]

    failed = []
    for name, arguments in benchmarks.items():
        if options.json:  # FILE.json becomes FILE-quality.json and so on
            arguments += ["--json", options.json.with_stem(f"{options.json.stem}-{name}")]
        if subprocess.call([sys.executable, "-m", f"bench.{name}", *map(str, arguments)]):
            failed.append(name)
    if failed:
        print(f"Missed a target or failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())

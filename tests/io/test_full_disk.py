"""A full disk gives one clear error, and leaves what was there whole."""

import pytest
from support.checks import assert_refused
from support.launch import greedi_command, run

pytestmark = pytest.mark.slow

MOUNT = "mount -t tmpfs -o size=256k tmpfs disk"
# The mount ends with the namespace, so what the command left on it is copied out.
ON_A_FULL_DISK = f"""
{MOUNT} && cp before/* disk && head -c "$0" /dev/zero >disk/room || exit 99
cat /dev/zero >disk/filler 2>/dev/null
rm disk/room
"$@"
status=$?
rm disk/filler
cp -R disk after
exit $status
"""
EARLIER = {"picks.json": b"earlier picks", "earlier.h5": b"earlier rows"}


@pytest.fixture
def folder(tmp_path):
    for name in "disk", "before":
        (tmp_path / name).mkdir()
    for name, content in EARLIER.items():
        (tmp_path / "before" / name).write_bytes(content)
    probe = run(["sh", "-c", f"unshare -rm {MOUNT}"], cwd=tmp_path)
    if probe.returncode:
        pytest.skip(f"cannot mount a tmpfs in a private namespace: {probe.stderr.strip()}")
    return tmp_path


@pytest.mark.parametrize(("room", "ranks"), [(0, None), (8192, 2)], ids=["full", "fills up"])
@pytest.mark.parametrize(
    "call",
    [
        "select -k 500 --out disk/picks.json",
        "select -k 5 --assignments disk/earlier.h5",
        "select -k 5 --assignments disk/labels.csv",
        "select -k 5 --rest-out disk/earlier.h5",
        "select -k 5 --rest-out disk/rest.parquet",
        "select -k 100 --method greedi --partitions 60 --checkpoint disk/saved",
        "convert disk/earlier.h5 --force",
    ],
    ids=["out", "assignments", "labels", "rest.h5", "rest.parquet", "checkpoint", "convert"],
)
def test_writing_to_a_full_disk(folder, large_file, call, room, ranks):
    verb, *flags = call.split()
    command = greedi_command(verb, large_file, *flags, ranks=ranks)
    done = run(["unshare", "-rm", "sh", "-c", ON_A_FULL_DISK, room, *command], cwd=folder)
    assert_refused(done, "space")
    left = [path for path in (folder / "after").rglob("*") if path.is_file()]
    others = {path.name: path.read_bytes() for path in left if not path.match("piece-*.json")}
    assert others == EARLIER


def test_the_picks_are_saved_though_a_longer_file_is_not(folder, large_file):
    words = "select", large_file, "-k", 5, "--out", "disk/new.json", "--rest-out", "disk/rest.csv"
    command = ["unshare", "-rm", "sh", "-c", ON_A_FULL_DISK, 65536, *greedi_command(*words)]
    assert run(command, cwd=folder).returncode == 2
    assert {path.name for path in (folder / "after").iterdir()} == {*EARLIER, "new.json"}

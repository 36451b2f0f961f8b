"""The list of mutants keeps up with the source and the tests. `mutants.py` itself runs them."""

import re

import pytest
from mutants import MUTANTS, ROOT


@pytest.mark.parametrize("mutant", MUTANTS, ids=lambda mutant: mutant.name)
def test_its_source_and_its_test_still_exist(mutant):
    source = (ROOT / "greedi_mpi" / mutant.file).read_text()
    assert source.count(mutant.old) == 1
    if mutant.file.endswith(".py"):
        compile(source.replace(mutant.old, mutant.new), mutant.file, "exec")
    file, *_, name = mutant.test.partition("[")[0].split("::")
    assert re.search(rf"def {name}\(", (ROOT / "tests" / file).read_text())

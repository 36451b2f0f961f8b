"""Imports run one way, only one package knows MPI, and nothing asks what a part is called."""

import ast
from collections import Counter
from pathlib import Path

import pytest

from greedi_mpi.methods import METHODS
from greedi_mpi.metrics import METRICS

PACKAGE = Path(__file__).resolve().parents[1] / "greedi_mpi"
# Each may import only those after it.
LAYERS = [
    *("__main__", "cli", "estimators", "__init__", "api", "progress", "report"),
    *("pipeline", "options", "bounds", "methods", "rounds", "outputs", "dataset", "io", "parallel"),
    *("optimizers", "objectives", "constraints", "distances", "metrics", "rows", "random_streams"),
    *("kernels", "result", "arrays", "plugins", "errors"),
]
MODULES = sorted(PACKAGE.rglob("*.py"))


def layer_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_those_below_it(layer):
    used = {
        name.split(".")[1]
        for path in MODULES
        if layer_of(path) == layer
        for name in imports_of(path)
        if name.startswith("greedi_mpi.")
    }
    assert used <= {*LAYERS[LAYERS.index(layer) :], "__version__"}


def test_no_folder_is_a_pile():
    modules = (path for path in PACKAGE.rglob("[!_]*") if path.suffix in (".py", ".pyx"))
    assert max(Counter(path.parent for path in modules).values()) <= 14


def test_every_module_is_in_a_layer():
    assert {layer_of(path) for path in MODULES} == set(LAYERS)


@pytest.mark.parametrize(
    ("library", "users"),
    [
        ("mpi4py", {"parallel"}),
        ("h5py", {"io", "outputs", "cli"}),
        ("pickle", set()),
        ("sklearn", {"estimators"}),
    ],
)
def test_who_imports(library, users):
    found = (path for path in MODULES for name in imports_of(path) if name.split(".")[0] == library)
    assert set(map(layer_of, found)) == users


NAMES = {*METHODS, *METRICS}
PARTS = ("objectives", "methods", "metrics")
PART_CLASSES = {
    node.name
    for path in MODULES
    if layer_of(path) in PARTS
    for node in ast.walk(ast.parse(path.read_text()))
    if isinstance(node, ast.ClassDef)
} - {"UserObjective"}  # It is checked as the value of an option.


def identity_tests(source):
    """The comparisons with a method's or a metric's name, and the tests of a part's class."""
    for node in ast.walk(ast.parse(source)):
        called = ast.unparse(node.func).rpartition(".")[2] if isinstance(node, ast.Call) else ""
        inside = list(ast.walk(node))
        words = {each.value for each in inside if isinstance(each, ast.Constant)}
        names = {getattr(each, "id", getattr(each, "attr", "")) for each in inside}
        if isinstance(node, ast.Compare | ast.match_case):
            sides = [getattr(node, "left", node), *getattr(node, "comparators", ())]
            asked = {ast.unparse(side).rpartition(".")[2] for side in sides}
            named = words & NAMES and not asked & {"kernel", "kind"}  # A DPP's kernel, not a metric
            if named or asked & {"method", "metric"} or ("type" in names and names & PART_CLASSES):
                yield ast.unparse(node)
        elif called in ("isinstance", "issubclass") and names & PART_CLASSES:
            yield ast.unparse(node)


def test_only_registries_know_names_and_classes():
    registries = {PACKAGE / part / "__init__.py" for part in PARTS}
    found = {path: list(identity_tests(path.read_text())) for path in {*MODULES} - registries}
    assert not {name: tests for name, tests in found.items() if tests}


@pytest.mark.parametrize(
    "fault",
    [
        'plan.method == "auto"',
        'name in ("euclidean", "manhattan")',
        "options.metric in SOME",
        "isinstance(objective, Decomposable)",
        "type(objective) is Coverage",
    ],
)
def test_such_a_test_would_be_noticed(fault):
    assert list(identity_tests(fault))

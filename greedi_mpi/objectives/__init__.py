"""The objectives. None knows of MPI or of files."""

from collections.abc import Callable
from importlib import import_module

from greedi_mpi.objectives.base import Objective

OBJECTIVES = {
    "exemplar": "exemplar:exemplar",
    "active-set": "active_set:ActiveSet",
    "dpp": "dpp:Dpp",
    "coverage": "coverage:Coverage",
    "cut": "cut:GraphCut",
    "feature-based": "feature_based:FeatureBased",
    "graph-cut": "graph_cut:SimilarityCut",
    "k-center": "bottleneck:k_center",
    "max-min": "bottleneck:max_min",
}


def maker(name: str) -> Callable[..., Objective]:
    """What builds the named objective from its options. Only that one is imported."""
    module, attribute = OBJECTIVES[name].split(":")
    found: Callable[..., Objective] = getattr(import_module(f"{__name__}.{module}"), attribute)
    return found

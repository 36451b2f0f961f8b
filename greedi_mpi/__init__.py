"""Pick the k rows that best stand for a large dataset: GreeDi on MPI."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from greedi_mpi.api import assign, evaluate, select
    from greedi_mpi.constraints.independence import Independence
    from greedi_mpi.errors import InputError, Stopped
    from greedi_mpi.io.memory import Shard
    from greedi_mpi.objectives.active_set import gp_predict
    from greedi_mpi.objectives.user import UserObjective, check_objective
    from greedi_mpi.optimizers.user import Round
    from greedi_mpi.result import Result

__version__ = "0.2.0"
__all__ = [
    "Independence",
    "InputError",
    "Result",
    "Round",
    "Shard",
    "Stopped",
    "UserObjective",
    "assign",
    "check_objective",
    "evaluate",
    "gp_predict",
    "select",
]

# Names load on first use, so that the command can limit BLAS's threads before NumPy starts them.
_HOMES = {
    "Independence": "constraints.independence",
    "InputError": "errors",
    "Result": "result",
    "Round": "optimizers.user",
    "Shard": "io.memory",
    "Stopped": "errors",
    "UserObjective": "objectives.user",
    "assign": "api",
    "check_objective": "objectives.user",
    "evaluate": "api",
    "gp_predict": "objectives.active_set",
    "select": "api",
}


if not TYPE_CHECKING:  # Or a type checker would accept any misspelt name.

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

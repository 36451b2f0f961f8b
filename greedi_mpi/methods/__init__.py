"""The distributed methods. Each plans a run as a list of steps."""

from greedi_mpi.methods import auto, baselines, centralized, greedi, greedy_scaling
from greedi_mpi.methods.base import Method

METHODS: dict[str, type[Method]] = {
    "auto": auto.Auto,
    "greedi": greedi.Greedi,
    "centralized": centralized.Centralized,
    "random-random": baselines.RandomRandom,
    "random-greedy": baselines.RandomGreedy,
    "greedy-merge": baselines.GreedyMerge,
    "greedy-max": baselines.GreedyMax,
    "greedy-scaling": greedy_scaling.GreedyScaling,
}

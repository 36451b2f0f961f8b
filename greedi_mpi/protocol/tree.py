"""Narrows the offers until one rank can take them: the paper's variant with more rounds."""

from dataclasses import replace
from functools import partial

import numpy as np

from greedi_mpi.data.dataset import NO_ROWS
from greedi_mpi.objectives.base import Decomposable
from greedi_mpi.protocol.judges import stand_for_all
from greedi_mpi.protocol.local import Offer, asking, offer, offered, solve_each
from greedi_mpi.protocol.partitions import Shuffled
from greedi_mpi.protocol.run import Run
from greedi_mpi.rows import Rows


def narrow(run: Run, offers: list[Offer]) -> list[Offer]:
    """Collective. This rank's offers after as many merges as it takes, which is often none."""
    plan, run.facts["rounds"] = run.plan, 2
    if plan.keep_best_offers:
        return _best_by_gain(run, offers)
    count, longest = _census(run, offers)
    if not plan.needs_merging(count, longest):
        return offers
    champion = _champion(run, offers)
    sample = _sample(run)
    for level in range(count):
        groups, k = plan.merges_of(count, longest, run.task.expected)
        ids = run.data.to_owners(offered(offers))
        partitioner = Shuffled(run.data.rows, groups, run.data.chance.branch("merge", level))
        step = replace(run, task=asking(run.task.branch("merge", level), k))
        offers = solve_each(
            step, run.deal(partitioner, count, ids), partial(_merge, step, sample, k)
        )
        run.facts["rounds"] += 1
        before, (count, longest) = count, _census(run, offers)
        if plan.has_merged_enough(before, groups, count):
            break
    return champion + offers


def _census(run: Run, offers: list[Offer]) -> tuple[int, int]:
    """How many rows are on offer, and the most that one partition offers."""
    sizes = [len(offer.ids) for offer in offers]
    counts, longest = zip(*run.comm.allgather((sum(sizes), max(sizes, default=0))), strict=True)
    return sum(counts), max(longest)


def _champion(run: Run, offers: list[Offer]) -> list[Offer]:
    """On rank 0, the best first-round offer. It stays in the race whatever the merges drop."""
    best = [max(offers, key=lambda offer: offer.value)] if offers else []
    finalists = [offer for offers in run.comm.gather(best) for offer in offers]
    return [max(finalists, key=lambda offer: offer.value)] if finalists else []


def _sample(run: Run) -> Rows:
    if not isinstance(run.task.objective, Decomposable):
        return NO_ROWS
    return run.data.sample(run.plan.merge_sample(run.task.expected), "merges")


def _merge(run: Run, sample: Rows, wanted: int, number: int, rows: Rows) -> Offer:
    task, wanted = run.task.branch(number), wanted * (run.plan.method == "auto")
    if not len(sample):
        return offer(task, task.among(rows), wanted)
    served = sample
    if run.plan.method == "auto":
        served = sample.union(rows)
        served = stand_for_all(served, rows, run.data.kept, len(served))
    problem = task.among(rows, lambda them: task.objective.local_oracle(them, served))
    return offer(task, problem, wanted)


def _best_by_gain(run: Run, offers: list[Offer]) -> list[Offer]:
    """Partitions of neighbours hardly overlap, so their gains can be compared directly."""
    gains = [offer.gains for offer in offers if offer.gains is not None]
    everyone = np.concatenate([[], *(part for parts in run.comm.gather(gains) for part in parts)])
    enough = len(everyone) > run.plan.final
    least = run.comm.bcast(np.sort(everyone)[-run.plan.final] if enough else -np.inf)
    # Each keeps its share even when nothing gains, so that there are enough to fill k.
    share = -(-run.task.expected // run.plan.partitions)
    kept = [max(share, int(np.sum(part > least))) for part in gains]
    return [Offer(offer.ids[:count], count) for offer, count in zip(offers, kept, strict=True)]

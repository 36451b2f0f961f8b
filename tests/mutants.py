"""Breaks a copy of the package in one way at a time, and checks that a test notices.

`python tests/mutants.py [WORD ...]` runs the mutants whose names hold one of the words, or all.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from support.launch import mpirun, run, succeeded

ROOT = Path(__file__).resolve().parents[1]


class Mutant(NamedTuple):
    name: str
    file: str
    """In greedi_mpi/."""
    old: str
    """Text that occurs once in it."""
    new: str
    test: str
    """In tests/. It must pass with the old text, and fail with the new."""


MUTANTS = [
    Mutant(
        "greedi drops the second round",
        "rounds/second_round.py",
        "[merged.task.optimizer(problem), *merged.rescored()]",
        "merged.rescored() or [merged.task.optimizer(problem)]",
        "optimizers/test_optimizers.py::"
        "test_one_partitions_picks_miss_the_bound_for_random_partitions",
    ),
    Mutant(
        "greedi forgets the best partition",
        "rounds/second_round.py",
        ", *merged.rescored()]",
        "]",
        "methods/test_paper_methods.py::test_the_best_partition_wins_when_the_merged_set_is_worse",
    ),
    Mutant(
        "partitions keep their worst rows",
        "rounds/first_round.py",
        "    solution = task.optimizer(problem)\n",
        "    worst = np.argsort(problem.oracle.gains(problem.candidates))[: problem.k]\n"
        "    problem.candidates = np.sort(problem.candidates[worst])\n"
        "    solution = task.optimizer(problem)\n",
        "optimizers/test_optimizers.py::test_the_papers_bounds[coverage-3-3]",
    ),
    Mutant(
        "auto skips the swaps",
        "methods/exemplar/losses.py",
        "search.improve(sweeps, self._spare_work)",
        "pass",
        "methods/test_auto_steps.py::test_no_swap_improves_the_answer",
    ),
    Mutant(
        "local search skips the kicks",
        "optimizers/refine.py",
        "MOST_PERTURBATIONS = 160",
        "MOST_PERTURBATIONS = 0",
        "methods/test_auto_steps.py::test_kicks_find_the_optimum_where_swaps_are_stuck",
    ),
    Mutant(
        "the coreset is not weighted",
        "methods/exemplar/sample.py",
        "weights[places] / chances[size][places]",
        "weights[places]",
        "methods/test_auto_steps.py::"
        "test_a_sample_holds_every_far_row_and_weighs_as_much_as_all_rows",
    ),
    Mutant(
        "the coreset ignores distance",
        "methods/exemplar/coreset.py",
        "size * by_distance",
        "1e-9",
        "methods/test_auto_steps.py::"
        "test_a_sample_holds_every_far_row_and_weighs_as_much_as_all_rows",
    ),
    Mutant(
        "the centroids never move",
        "methods/exemplar/lloyd.py",
        "or not fit.length:",
        "or True:",
        "methods/test_auto_steps.py::test_the_pass_finds_the_one_row_in_the_middle_of_each_ring",
    ),
    Mutant(
        "the pass drops the far rows",
        "methods/exemplar/candidates.py",
        "favoured.ids.ravel(), worst)",
        "favoured.ids.ravel())",
        "methods/test_auto_steps.py::"
        "test_a_lone_row_at_the_mean_is_picked_though_no_sample_favours_it",
    ),
    Mutant(
        "the pass ignores --exclude",
        "methods/exemplar/candidates.py",
        "if len(task.excluded) or",
        "if",
        "methods/test_auto_steps.py::test_the_pass_looks_past_excluded_rows",
    ),
    Mutant(
        "a wild value sets the scale",
        "dataset/cleaning.py",
        "min(data.magnitude, _WILD * typical)",
        "data.magnitude",
        "methods/test_precision.py::test_a_wild_value_in_a_small_input",
    ),
    Mutant(
        "the first round ignores --exclude",
        "rounds/first_round.py",
        "return replace(task, ",
        "return replace(task, excluded=NO_ROWS.ids, ",
        "rounds/test_restrictions.py::"
        "test_both_rounds_go_on_from_initial_rows_and_pass_over_excluded_ones[global]",
    ),
    Mutant(
        "the second round ignores --initial",
        "rounds/second_round.py",
        'task.branch("second round"), data',
        'Task(**vars(task) | {"initial": task.initial.take(slice(0))}), data',
        "rounds/test_restrictions.py::"
        "test_both_rounds_go_on_from_initial_rows_and_pass_over_excluded_ones[global]",
    ),
    Mutant(
        "the score ignores --initial",
        "pipeline/finish/outcome.py",
        "centres_of(data, task, rows), slice(len(task.initial), None)",
        "centres_of(data, replace(task, initial=rows.take(slice(0))), rows), slice(0, None)",
        "methods/test_method_contract.py::test_it_picks_k_rows_that_are_allowed[auto]",
    ),
    Mutant(
        "no further round fills k",
        "rounds/fill.py",
        "while self.second_round.fills(task) and",
        "while False and",
        "rounds/test_restrictions.py::"
        "test_a_further_round_makes_up_for_a_partition_that_is_all_excluded",
    ),
    Mutant(
        "a checkpoint ignores the data's digest",
        "pipeline/search/identity.py",
        ", data.reduce(_digest, lambda a, b: (a + b) % 2**64)]",
        "]",
        "rounds/test_restrictions.py::test_a_checkpoint_is_refused_when_one_number_differs[data]",
    ),
    Mutant(
        "a checkpoint ignores --exclude",
        "pipeline/search/identity.py",
        "_hashed(task.excluded)",
        "None",
        "rounds/test_restrictions.py::"
        "test_a_checkpoint_is_refused_when_one_number_differs[exclude]",
    ),
    Mutant(
        "the regions are never swept",
        "methods/exemplar/regional/search.py",
        "while len(picks) and self.later.is_due(self.rounds - 1, removed, sizes):",
        "while False:",
        "methods/test_regional_search.py::test_it_keeps_up_with_greedy[120-options0]",
    ),
    Mutant(
        "a region skips its swaps",
        "methods/exemplar/regional/region.py",
        "search.improve(sizes.sweeps)\n        if task",
        "if task",
        "methods/test_regional_search.py::test_it_keeps_up_with_greedy[500-options1]",
    ),
    Mutant(
        "farthest-first ignores the shortlist's floor",
        "methods/centers/farthest_first.py",
        "lazy(problem, floors=floors)",
        "lazy(problem)",
        "methods/test_farthest_first.py::test_the_order_and_its_scores[wide]",
    ),
    Mutant(
        "farthest-first's tree ignores the floor",
        "methods/centers/farthest_first.py",
        "self.task.k, listed.floors())",
        "self.task.k, listed.floors() - np.inf)",
        "methods/test_farthest_first.py::test_the_order_and_its_scores[narrow]",
    ),
    Mutant(
        "k-center skips its local search",
        "methods/centers/search.py",
        "search.cover(start, self.size) if",
        "start if",
        "methods/test_bottleneck_search.py::"
        "test_small_inputs_are_solved_and_no_bound_is_false[k-center-euclidean]",
    ),
    Mutant(
        "a partition mis-scales the bonus",
        "objectives/bonus.py",
        "self._inner.local_oracle(candidates, own), candidates, own)",
        "self._inner.local_oracle(candidates, own), candidates, own.take(slice(1)))",
        "objectives/test_bonus.py::test_every_round_weighs_the_bonus_alike",
    ),
    Mutant(
        "a partition of neighbours mis-scales the bonus",
        "objectives/bonus.py",
        "self.space.loss_scale * self._rows",
        "None",
        "objectives/test_bonus.py::test_a_partition_of_neighbours_weighs_the_bonus_as_the_whole_does",
    ),
    Mutant(
        "--stratify favours the least remainders",
        "methods/stratified/strata.py",
        "np.argsort(-remainders,",
        "np.argsort(remainders,",
        "pipeline/test_stratify.py::test_shares",
    ),
    Mutant(
        "sums go in rank order",
        "parallel/fold.py",
        "for number, value in parts)\n",
        "for number, value in parts)\n"
        "    while len(mine) > 1:\n"
        "        mine[:2] = [(0, 0, either(mine[0][2], mine[1][2]))]\n",
        "mpi/test_trees.py::test_fold_brackets_as_one_process_does",
    ),
    Mutant(
        "the engine forgets the offset of its bytes",
        "kernels/distances/rounding.h",
        "int offset = CODE_OFFSET;\n    vint squares",
        "int offset = CODE_OFFSET - 1;\n    vint squares",
        "kernels/test_engine.py::test_tables",
    ),
]


def pytest_in(copy, tests, collective):
    launcher, flags = ([*mpirun(), "-n", 4], ["--with-mpi"]) if collective else ([], [])
    command = [*launcher, sys.executable, "-m", "pytest", "-xq", "--tb=short", *flags]
    # The copy comes before an installed package, in the tests' subprocesses too.
    env = {"PYTHONPATH": str(copy)}
    return run([*command, *(f"tests/{test}" for test in tests)], env, copy, timeout=300)


def is_collective(mutant):
    return mutant.test.startswith("mpi/")


def rewrite(copy, path, text):
    path.write_text(text)
    shutil.rmtree(path.parent / "__pycache__", ignore_errors=True)
    if path.suffix != ".py":
        succeeded(
            run([sys.executable, "setup.py", "build_ext", "--inplace"], {}, copy, timeout=900)
        )


def fate(copy, mutant):
    path = copy / "greedi_mpi" / mutant.file
    source = path.read_text()
    if source.count(mutant.old) != 1:
        return "TEXT GONE"
    rewrite(copy, path, source.replace(mutant.old, mutant.new))
    done = pytest_in(copy, [mutant.test], is_collective(mutant))
    rewrite(copy, path, source)
    if done.returncode == 0:
        return "SURVIVED"
    # Any test would notice a mutant that merely crashes.
    raised = re.search(r"^E +(?!Assertion)[\w.]+Error\b", done.stdout + done.stderr, re.MULTILINE)
    return "CRASHED" if raised or done.returncode != 1 else "killed"


def main(words):
    mutants = [each for each in MUTANTS if not words or any(word in each.name for word in words)]
    if not mutants:
        return f"no mutant's name holds any of {words}"
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder)
        for name in ("greedi_mpi", "tests", "bench"):
            shutil.copytree(ROOT / name, copy / name)
        for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
            shutil.copy(ROOT / name, copy)
        for collective in (False, True):
            tests = sorted({each.test for each in mutants if is_collective(each) == collective})
            if tests and (done := pytest_in(copy, tests, collective)).returncode:
                return f"the tests must pass on the unbroken package:\n{done.stdout}{done.stderr}"
        fates = []
        for mutant in mutants:
            fates.append(fate(copy, mutant))
            print(f"{fates[-1]:10} {mutant.name}", flush=True)
    return int(set(fates) != {"killed"})


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

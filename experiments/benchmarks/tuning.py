"""Measures the tuning method: tune on a few people, and score on the other people.

python tuning.py DATA               # error after tuning / error before, and how often it harms
python tuning.py DATA --libraries   # also the best trial, and plain Optuna and DEAP
python tuning.py DATA --in-sample   # each optimiser with `--choice best`, against its library

DATA is the folder of the public data sets. A cell is one combination of algorithm, data set, form
and starting constants. `--only WORDS` runs only the cells that have all these words as fields.
While you change the method, use only the cells marked "develop". Run the cells marked "judge" last.
"""

import argparse
import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from libraries import plain_search

import tuner
from tuner._types import Params
from tuner.algorithms.algorithm import SIGNALS, Stage
from tuner.algorithms.pipeline import Pipeline
from tuner.estimators.registry import get_algorithm
from tuner.fitting.bpm_range import rate_limits
from tuner.fitting.plan import AUTO, Plan
from tuner.fitting.spaces import load_space, without_personal
from tuner.profiles.profile import Profile
from tuner.profiles.running import combine
from tuner.scoring.metrics import track_errors
from tuner.scoring.stage_cache import StageCache
from tuner.scoring.workers import Resources
from tuner.studies.start_provenance import Start
from tuner.studies.study import Study, volatile_stages

BUDGET, LIBRARIES = 200, ("tpe", "cmaes", "ga")
OTHER_DEVICES = ("bami1", "galaxy-parts", "wrist-exercise")
BAD_HMM = {"leak": 0.02, "step_bpm": 7.0, "drift_bpm": 0.0, "harmonic_weight": 1.2, "lead_s": 1.5}


class Cell(NamedTuple):
    role: str
    algorithm: str
    dataset: str
    form: str
    #: The starting constants: "paper's", "good", "bad", or "fitted" if the paper's constants were
    #: chosen on this data set.
    start: str


CELLS = [
    Cell(role, name, data, form, "fitted" if data == "spc2015" else "paper's")
    for role, name in (("develop", "cumspec"), ("develop", "lms-newton"), ("judge", "cpc"))
    for data in (*OTHER_DEVICES, "spc2015")
    for form in ("single", "profile")
] + [
    Cell("judge", "hmm", data, "single", start)
    for data in ("fatigueset", "spc2015")
    for start in ("good", "bad")
]


class Subject:
    """A built-in algorithm on one data set. All its studies share the slow stages' outputs."""

    def __init__(self, name: str, folder: Path) -> None:
        self.inner, self.data = get_algorithm(name), tuner.load(folder)
        self.space = without_personal(self.inner, load_space(self.inner, "quick"))
        self.cache = StageCache(6000, volatile_stages(self.inner, self.space))

    def __reduce_ex__(self, protocol: Any) -> str:
        return self.inner.name  # This keeps the cache out of a study's hash of the code.

    def bpm(self, signals: tuner.Signals, **params: Any) -> Any:
        return Pipeline(self.inner, params).raw_bpm(signals, self.cache)

    def mae(self, profile: Profile, recordings: Sequence[tuner.Recording]) -> float:
        errors = []
        for each in recordings:
            columns = combine(
                profile, each.signals, lambda m, r=each: {"bpm": self.bpm(r.signals, **m)}
            )
            errors.append(
                track_errors(columns["bpm"], np.where(each.scored, each.reference_bpm, np.nan)).mae
            )
        return float(np.mean(errors))

    def start(self, cell: Cell) -> Params:
        return self.inner.resolve(self.inner.neutral, BAD_HMM if cell.start == "bad" else {})

    def fit(self, cell: Cell, train: Sequence[tuner.Recording], **options: Any) -> Profile:
        """Fit the algorithm as one function with no stages.

        For a single set of constants, the range of heart rates is not searched, as in firmware.
        """
        names, start = tuple(self.inner.parameters), self.start(cell)
        plain = tuner.Algorithm("plain", parameters=[], stages=[lambda signals: None])
        plain.parameters = self.inner.parameters
        plain.stages = {plain.last_stage: Stage(self.bpm, (SIGNALS,), names, names)}
        is_single = cell.form == "single"
        plan = Plan(
            self.fixed_rates if is_single else self.space,
            budget=BUDGET,
            form="single" if is_single else AUTO,
            limits=rate_limits(plain, start, None),
            probes=False,
            **options,
        )
        origin = Start(
            Profile(dict(start)), "", fitted_sets=(cell.dataset,) if cell.start == "fitted" else ()
        )
        study = Study(plain, tuner.Dataset(train), origin, plan=plan, resources=Resources(jobs=1))
        with study.evaluator() as evaluator:
            return study.fitter(evaluator)([study.fit(study.examples)])[0].profile

    def library(
        self, cell: Cell, train: Sequence[tuner.Recording], name: str, seed: int
    ) -> Profile:
        space, start = self.fixed_rates, self.start(cell)

        def profile(point: Sequence[float]) -> Profile:
            return Profile(space.decode(point, start))

        first = space.encode(start)
        return profile(
            plain_search(name, lambda x: self.mae(profile(x), train), first, BUDGET, seed)
        )

    @property
    def fixed_rates(self) -> Any:
        parameters = self.inner.parameters
        return self.space.only(
            [d.name for d in self.space.free if not parameters[d.name].bounds_rate]
        )

    def splits(self, draws: int) -> Iterator[tuple[int, int, list[Any], list[Any]]]:
        """Yield (number of training people, seed, training recordings, all other recordings)."""
        people = self.data.subjects
        for count in sorted({1, 2, 4, len(people) // 2} & {*range(len(people) - 1)}):
            for seed in range(draws):
                chosen = np.random.default_rng([count, seed]).choice(people, count, replace=False)
                train = [each for each in self.data if each.subject in chosen]
                yield count, seed, train, [each for each in self.data if each not in train]


def held_out(subject: Subject, cell: Cell, options: Any) -> Iterator[tuple[str, str, float]]:
    """(row, column, value) for each study and method."""
    start = Profile(dict(subject.start(cell)))
    for count, seed, train, test in subject.splits(options.draws):
        found = {"ppg-tuner": subject.fit(cell, train, seed=seed)}
        if options.libraries and cell.form == "single":
            found["best trial"] = subject.fit(cell, train, seed=seed, choice="best")
            found |= {name: subject.library(cell, train, name, seed) for name in LIBRARIES}
        people = "any" if cell.start != "paper's" else "1 or 2" if count < 3 else "3 or more"
        before = subject.mae(start, test)
        for method, profile in found.items():
            yield (
                f"{cell.form}, {cell.start} start, {people}",
                method,
                subject.mae(profile, test) / before,
            )


def in_sample(subject: Subject, cell: Cell, options: Any) -> Iterator[tuple[str, str, float]]:
    for count, seed, train, _ in subject.splits(options.draws):
        for name in (
            LIBRARIES
            if cell.form == "single" and count == min(2, len(subject.data.subjects) - 2)
            else ()
        ):
            ours = subject.fit(cell, train, seed=seed, choice="best", optimizer=name)
            theirs = subject.library(cell, train, name, seed)
            yield cell.algorithm, name, subject.mae(ours, train) / subject.mae(theirs, train)


def run(cells: Sequence[Cell], options: Any) -> list[tuple[Cell, str, str, float]]:
    logging.disable(logging.WARNING)
    subject = Subject(cells[0].algorithm, options.data / cells[0].dataset)
    measure = in_sample if options.in_sample else held_out
    return [(cell, *each) for cell in cells for each in measure(subject, cell, options)]


def show(title: str, found: Sequence[tuple[Cell, str, str, float]], worse: float) -> None:
    table: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for _, row, column, share in found:
        table[row][column].append(share)
    print(f"\n{title}: the geometric mean, and the share of studies over {worse:g}")
    for row, columns in sorted(table.items()):
        count = len(next(iter(columns.values())))
        cells = (
            f"{name} {geometric_mean(shares):.2f} ({np.mean(np.array(shares) > worse):.0%})"
            for name, shares in columns.items()
        )
        print(f"{row} ({count} studies)".ljust(50), " | ".join(cells))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--libraries", action="store_true")
    parser.add_argument("--in-sample", action="store_true")
    parser.add_argument("--draws", type=int, default=3)
    parser.add_argument("--only", default="")
    options = parser.parse_args()
    groups = defaultdict(list)
    for cell in CELLS:
        if all(word in cell for word in options.only.split()):
            groups[cell.algorithm, cell.dataset].append(cell)
    parts = Parallel(-1)(delayed(run)(cells, options) for cells in groups.values())
    found = [each for part in parts for each in part]
    if options.in_sample:
        show("Our in-sample error over the plain library's", found, 1.1)
        return
    show("Held-out error over the start's", found, 1.5)
    for role in ("develop", "judge"):
        show(f"Only the cells to {role} on", [each for each in found if each[0].role == role], 1.5)
    show("By cell", [(c, " ".join(c[1:]), method, x) for c, _, method, x in found], 1.5)


if __name__ == "__main__":
    main()

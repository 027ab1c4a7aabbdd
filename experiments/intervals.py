"""Simulated studies: how often intervals contain the true value, and the test finds a gain.

python experiments/intervals.py [STUDIES [SEED]]
"""

import sys
from functools import partial

import numpy as np
from scipy.stats import ttest_1samp

from tuner.results.statistics import (
    error_interval,
    gain_interval,
    person_means,
    ratio_test,
    says_something,
)

SIZES = (3, 4, 8, 20)
CANDIDATES = 300


def log_normal(sigma, mean_bpm, rng, size):
    return mean_bpm * rng.lognormal(-(sigma**2) / 2, sigma, size)


def gamma(shape, mean_bpm, rng, size):
    return rng.gamma(shape, mean_bpm / shape, size)


def lost_tracks(share, lost_bpm, rng, size):
    typical_bpm = np.where(rng.random(size) < share, lost_bpm, 2.0)
    return typical_bpm * log_normal(0.3, 1, rng, size)


#: How people's errors are drawn, and their true mean in bpm.
ERRORS = {
    "log-normal, sigma 0.5": (partial(log_normal, 0.5, 3), 3),
    "log-normal, sigma 1": (partial(log_normal, 1, 3), 3),
    "log-normal, sigma 1, large": (partial(log_normal, 1, 15), 15),
    "log-normal, sigma 1.5": (partial(log_normal, 1.5, 8), 8),
    "gamma, shape 1": (partial(gamma, 1, 10), 10),
    "gamma, shape 0.5": (partial(gamma, 0.5, 5), 5),
    "1 in 10 lost at 20 bpm": (partial(lost_tracks, 0.1, 20), 3.8),
    "1 in 20 lost at 40 bpm": (partial(lost_tracks, 0.05, 40), 3.9),
}


def recordings_of(rng, n_people):
    """The person of each recording. Either everyone has one recording, or each has one to five."""
    return np.repeat(np.arange(n_people), rng.integers(1, rng.choice([2, 6]), n_people))


def paired_studies(kind, n_people, rng):
    """Yield (errors before, errors after, people, true ratio) for three kinds of study.

    The first has no gain. In the second, the errors after are unrelated to the errors before. In
    the third, each person's error falls in proportion.
    """
    who = recordings_of(rng, n_people)
    level, other = ERRORS[kind][0](rng, (2, n_people))[:, who]
    noise = log_normal(0.3, 1, rng, (2, who.size))
    for after, ratio in ((other, 1), (other, 0.5), (level, 0.7)):
        yield level * noise[0], ratio * after * noise[1], who, ratio


def ratio_coverage(kind, n_people, studies, rng):
    held = []
    for _ in range(studies):
        for before, after, who, ratio in paired_studies(kind, n_people, rng):
            test = ratio_test(person_means(before, who), person_means(after, who))
            held.append(test.low <= ratio <= test.high)
    return np.reshape(held, (studies, -1)).mean(axis=0)


def bpm_coverage(kind, n_people, studies, rng):
    """How often the interval contains the true gain in each paired study, and the true error."""
    mean_bpm, held = ERRORS[kind][1], []
    for _ in range(studies):
        for before, after, who, ratio in paired_studies(kind, n_people, rng):
            low, high = gain_interval(before, after, who)
            held.append(low <= (1 - ratio) * mean_bpm <= high)
        low, high = error_interval(before, who)
        held.append(low <= mean_bpm <= high)
    return np.reshape(held, (studies, -1)).mean(axis=0)


def shifts(rng, n_people):
    """Each candidate adds a constant to estimates with biases around 0. The first, 0, is best."""
    candidates = np.append(0, rng.uniform(-20, 20, CANDIDATES))
    return np.abs(candidates[:, None] - rng.normal(0, 4, n_people))


def equals(spread, rng, n_people, *, is_start_steady=False):
    """On average all candidates equal the starting constants. Each suits some people by chance."""
    luck = spread(rng, (1 + CANDIDATES, n_people))
    if is_start_steady:
        luck[0] = 1
    return luck * log_normal(0.5, 4, rng, n_people)


#: Ways to draw errors of shape (1 + candidates, people). The first row is for the starting
#: constants, and no candidate is truly better.
POOLS = {
    "a shift, best at the start": shifts,
    "equal candidates": partial(equals, partial(log_normal, 0.3, 1)),
    "equal candidates, skewed": partial(equals, partial(log_normal, 0.8, 1)),
    "equal candidates, steady start": partial(
        equals, partial(log_normal, 0.3, 1), is_start_steady=True
    ),
    "equal candidates that lose tracks": partial(equals, partial(lost_tracks, 0.1, 20)),
}


def shows_gain(before, after):
    return ratio_test(before, after).high < 1


def t_test_shows_gain(before, after):
    """A plain t-test, which wrongly assumes that the folds are independent."""
    test = ttest_1samp(np.log(after / before), 0)
    return test.pvalue < 0.05 and test.statistic < 0


def false_gains(kind, n_people, studies, rng, *, judge=shows_gain):
    """Each person is left out in turn, and gets the candidate that is best on the others."""
    people, found = np.arange(n_people), 0
    for _ in range(studies):
        errors = POOLS[kind](rng, n_people)
        chosen = (errors.sum(axis=1, keepdims=True) - errors).argmin(axis=0)
        found += judge(errors[0], errors[chosen, people])
    return found / studies


def rare_harm(rng, n_people):
    """Most people gain 10% to 40%, but for one in ten the pulse is lost. The mean gain is 0."""
    before, after = each_gains(0, rng, n_people)
    return before, np.where(rng.random(n_people) < 0.1, 14 * before, after)


def each_gains(noise_sigma, rng, n_people):
    before = log_normal(1, 5, rng, n_people)
    return before, before * rng.uniform(0.6, 0.9, n_people) * rng.lognormal(
        0, noise_sigma, n_people
    )


def rescued(unchanged, rng, n_people):
    """From 15 to 3 bpm on average, with a share of the people left exactly as they were."""
    after = log_normal(0.6, 3, rng, n_people)
    is_helped = np.arange(n_people) >= round(unchanged * n_people)
    return after + is_helped * log_normal(0.8, 12 / is_helped.mean(), rng, n_people), after


def modest(rng, n_people):
    """From 4 to 3 bpm on average, for most people alike."""
    level = log_normal(0.5, 1, rng, n_people)
    return level * [[4], [3]] * log_normal(0.1, 1, rng, (2, n_people))


GAINS = {
    "each gains 10% to 40%": partial(each_gains, 0),
    "the same, measured to 10%": partial(each_gains, 0.1),
    "15 to 3 bpm, a third unchanged": partial(rescued, 1 / 3),
    "15 to 3 bpm, half unchanged": partial(rescued, 1 / 2),
    "4 to 3 bpm, most alike": modest,
    "no true gain: a rare, great harm": rare_harm,
}


def found_gains(kind, n_people, studies, rng):
    return np.mean([shows_gain(*GAINS[kind](rng, n_people)) for _ in range(studies)])


def narrow_intervals(kind, n_people, studies, rng):
    tests = (ratio_test(*GAINS[kind](rng, n_people)) for _ in range(studies))
    return np.mean([says_something(test.low, test.high) for test in tests])


def table(title, kinds, sizes, measure, studies, rng):
    print(f"\n{title}, % of {studies} simulated studies of {sizes} people")
    for kind in kinds:
        shares = (np.atleast_1d(measure(kind, n, studies, rng)) for n in sizes)
        cells = ("/".join(f"{100 * share:.1f}" for share in each) for each in shares)
        print(f"  {kind:36}", "  ".join(f"{cell:>5}" for cell in cells), flush=True)


def main(studies=2000, seed=0):
    run = partial(table, studies=studies, rng=np.random.default_rng(seed))
    paired = "no gain/unrelated gain/gain in proportion"
    run(f"Coverage of the ratio with {paired}", ERRORS, SIZES, ratio_coverage)
    run("False gains", POOLS, (4, 8, 12, 20, 50), false_gains)
    uncorrected = partial(false_gains, judge=t_test_shows_gain)
    run("False gains if the folds were taken as independent", POOLS, (8, 20, 50), uncorrected)
    run("Gains found", GAINS, (4, 8, 12, 25), found_gains)
    run("Ratios whose interval is narrow", GAINS, (4, 8, 12, 25), narrow_intervals)
    run(f"Coverage in bpm of {paired}/error", ERRORS, SIZES, bpm_coverage)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

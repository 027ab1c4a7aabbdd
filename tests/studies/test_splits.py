"""Who is on which side."""

from dataclasses import replace

import numpy as np
import pytest

from tests.helpers import counting
from tests.studies.exact import exact, study_of
from tuner import Dataset, TunerError
from tuner.scoring.examples import Example
from tuner.studies import splits

PAIRS = Dataset(
    exact(f"{subject}-{activity}", 1, subject=subject, activity=activity)
    for activity in ("walk", "run")
    for subject in "abcde"
)


def whole(*recordings):
    return [Example.whole(r) for r in recordings], {r.fingerprint: r for r in recordings}


def spans(examples):
    return [(example.first, example.stop) for example in examples]


def blocks(recording):
    return spans(test for _, [test] in splits.personal_folds(*whole(recording), "a"))


def test_each_group_is_left_out_in_turn():
    assert splits.hold_out(PAIRS, "activity") == [
        ("walk", [5, 6, 7, 8, 9], [0, 1, 2, 3, 4]),
        ("run", [0, 1, 2, 3, 4], [5, 6, 7, 8, 9]),
    ]


@pytest.mark.parametrize(("folds", "sizes"), [(2, [6, 4]), (5, [2] * 5)])
def test_folds_are_even_and_follow_the_seed(folds, sizes):
    dealt = splits.hold_out(PAIRS, "subject", folds)
    assert [len(split.test) for split in dealt] == sizes
    assert [split.label for split in dealt][:2] == ["fold 1", "fold 2"]
    assert all(sorted(split.train + split.test) == list(range(10)) for split in dealt)
    assert dealt == splits.hold_out(PAIRS, "subject", folds, 0)
    assert dealt != splits.hold_out(PAIRS, "subject", folds, 1)


@pytest.mark.parametrize(
    ("data", "by", "folds", "message"),
    [
        (PAIRS, "subject", 1, "from 2 to 5"),
        (PAIRS, "subject", 6, "from 2 to 5"),
        (PAIRS, "dataset", None, "a-walk has no dataset. Give several folders"),
        (PAIRS[:5], "activity", None, r"one activity \(walk\).* two activities. Give each"),
        (PAIRS[::5], "subject", None, "two subjects. Add other people"),
        (PAIRS[:1], "recording", None, "two recordings. Add more"),
    ],
)
def test_a_split_that_cannot_be(data, by, folds, message):
    with pytest.raises(TunerError, match=message):
        splits.hold_out(data, by, folds)


def test_one_group_is_enough_where_none_is_left_out():
    assert splits.labelled_groups(PAIRS[:2], "activity") == {"walk": [0, 1]}


def test_a_subject_must_be_there():
    assert splits.check_subject(PAIRS, "b") == "b"
    with pytest.raises(TunerError, match=r"no subject 'bb'.*b"):
        splits.check_subject(PAIRS, "bb")


def test_people_on_both_sides_are_noted():
    assert splits.shared_people_note(PAIRS, "subject") == []
    assert splits.shared_people_note(PAIRS[3:7], "activity") == []
    assert len(splits.shared_people_note(PAIRS[:6], "activity")) == 1


@pytest.mark.parametrize(
    ("windows", "expected"),
    [
        (28, [(0, 12), (16, 28)]),
        (43, [(0, 19), (23, 43)]),
        (44, [(0, 12), (16, 28), (32, 44)]),
        (146, [(first, first + 26) for first in range(0, 150, 30)]),
    ],
)
def test_blocks_are_even_and_a_whole_window_apart(windows, expected):
    assert blocks(exact("a", 1, windows=windows)) == expected


def test_blocks_follow_the_reference():
    late = exact("a", np.where(np.arange(60) < 32, np.nan, 1), windows=60)
    assert blocks(late) == [(32, 44), (48, 60)]
    with pytest.raises(TunerError, match="me has 0 windows"):
        splits.personal_folds([], {}, "me")


@pytest.mark.parametrize(("count", "folds"), [(2, 2), (26, 6)])
def test_each_of_a_persons_recordings_is_scored_once_by_all_the_others(count, folds):
    examples, recordings = whole(*(exact(f"r{n}", n, windows=2) for n in range(count)))
    found = splits.personal_folds(examples, recordings, "a")
    assert len(found) == folds
    assert sorted(example for _, test in found for example in test) == sorted(examples)
    assert all(sorted(train + test) == sorted(examples) for train, test in found)


@pytest.mark.parametrize(
    ("minutes", "expected"),
    [
        (None, [(10, 40), (10, 50), (10, 50)]),
        (0.5, [(10, 25)]),
        (1, [(10, 40)]),
        (2.5, [(10, 40), (10, 50), (10, 15)]),
        (9, [(10, 40), (10, 50), (10, 50)]),
    ],
)
def test_the_first_minutes_run_on_through_the_examples(minutes, expected):
    examples, recordings = whole(*(exact(name, 1, windows=60) for name in "abc"))
    examples = [
        c._replace(first=10, stop=stop) for c, stop in zip(examples, (40, 50, 50), strict=True)
    ]
    assert spans(splits.first_minutes(examples, recordings, minutes)) == expected


@pytest.mark.parametrize("staged", [True, False])
def test_a_shared_search_is_steered_by_nobody_whom_it_holds_out(staged):
    study = study_of(PAIRS, counting([], staged=staged))
    folds = [[example for example in study.examples if example != out] for out in study.examples]
    for place, fit in enumerate(study.fits(folds, seed=7)):
        assert list(fit.examples) == folds[place]
        steering = [example for n, example in enumerate(study.examples) if n % 2 != place % 2]
        assert list(fit.search.examples) == steering
        assert fit.search.plan == replace(study.plan, seed=7)


@pytest.mark.parametrize(("own", "steering"), [(3, 1), (4, 5)])
def test_a_fold_steers_its_own_search_where_it_would_share_under_a_quarter(own, steering):
    study = study_of(PAIRS, counting([]))
    common, *rest = study.examples
    folds = [[common, *rest[:own]], rest, [common, *rest[own : 2 * own]]]
    assert [len(fit.search.examples) for fit in study.fits(folds)] == [steering, 9, steering]


def test_a_fit_knows_which_examples_are_one_persons():
    study = study_of(PAIRS)
    assert study.fit(study.training_examples([6, 0, 1, 5])).people == (0, 1, 0, 1)
    with pytest.raises(TunerError, match="no window of the training data"):
        study.fit([])

"""From what is known of a start to what its figures are called."""

import pytest

from tests.helpers import SHIFT, biased, level, shifted
from tuner import Algorithm
from tuner.profiles.profile import Profile
from tuner.profiles.provenance import fingerprints
from tuner.studies.start_provenance import History, Start

SEEN, AGAIN = (biased(name, 1, subject="ann", dataset="lab") for name in ("seen", "again"))
NAMESAKE, NEW = (biased(f"{who}2", 1, subject=who, dataset="field") for who in ("ann", "bob"))
FITTED = Algorithm(
    "f", parameters=SHIFT.parameters.values(), stages=[level, shifted], fitted_on="lab"
)


def history(data, algorithm=SHIFT, **known):
    return History(Start(Profile({}), "the start", **known), algorithm, data)


@pytest.mark.parametrize(
    ("data", "of_start", "of_folds", "of_personal_folds"),
    [
        ([NEW, NAMESAKE, AGAIN, SEEN], "in-sample", "in-sample", "in-sample"),
        ([NEW, NAMESAKE, AGAIN], "same person", "same person", "unverified"),
        ([NEW, AGAIN], "same person", "same person", "held-out"),
        ([NEW, NAMESAKE], "fixed constants", "unverified", "unverified"),
        ([NEW], "held-out", "held-out", "held-out"),
    ],
)
def test_the_worst_recording_names_the_sample(data, of_start, of_folds, of_personal_folds):
    found = history(data, fitted_on=tuple(fingerprints(SEEN)))
    assert (found.sample_of_start(), found.sample_of_folds()) == (of_start, of_folds)
    assert found.sample_of_folds(leaves_out_people=False) == of_personal_folds


def test_a_start_with_no_history_is_fixed_and_needs_no_note():
    found = history([SEEN])
    assert (found.sample_of_start(), found.sample_of_folds()) == ("fixed constants", "held-out")
    assert found.notes(is_searched=True) == []


@pytest.mark.parametrize("known", ["fitted_sets", "fitted_on"])
def test_the_sets_behind_the_defaults_mark_the_start_and_not_the_folds(known):
    found = history([SEEN, AGAIN, NEW], FITTED, **{known: ("lab",)})
    assert (found.n_fitted, found.sample_of_start()) == (2, "in-sample")
    assert found.sample_of_folds() == "held-out"
    assert history([SEEN], fitted_on=("lab",)).sample_of_folds() == "in-sample"


def test_the_notes_count_each_kind():
    data = [SEEN, AGAIN, biased("more", 1, subject="ann", dataset="lab"), NAMESAKE, NEW]
    found = history(data, provenance="A paper.", fitted_on=tuple(fingerprints(SEEN)))
    origin, fitted, people, unsure = found.notes(is_searched=False)
    assert origin.endswith("A paper.")
    assert "on 1 of these 5" in fitted and "advantage" not in fitted
    assert "people in 2 of these 5" in people
    assert "may have been fitted on 1 of these 5" in unsure
    assert "advantage" in found.notes(is_searched=True)[1]


def test_tuned_constants_add_their_data_to_that_of_the_start():
    found = history([SEEN, NEW], fitted_sets=("old",), fitted_on=("older",))
    assert found.after([SEEN, NEW, SEEN]) == (
        "old",
        "older",
        *dict.fromkeys(fingerprints(SEEN) + fingerprints(NEW)),
    )
    assert found.after([NEW]) == ("old", "older", *fingerprints(NEW))

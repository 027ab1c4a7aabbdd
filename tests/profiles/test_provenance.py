import numpy as np
import pytest
from scipy.signal import resample_poly

import tuner
from tuner.profiles.provenance import Seen, fingerprints, recognise

SAME, PERSON, UNSURE, NEW = Seen.SAME_RECORDING, Seen.SAME_PERSON, Seen.UNSURE, Seen.NEW


def history(*recordings):
    return [each for recording in recordings for each in fingerprints(recording)]


@pytest.fixture(scope="module")
def waves():
    return tuner.simulate(6, duration_s=150, rate_hz=50, seed=7)


def worn(source, name="copy", **changes):
    """Its signals as a real device's, with no label that could give it away."""
    arguments = {"ppg": source.ppg, "acc": source.acc, "rate_hz": source.rate_hz}
    return tuner.Recording(**arguments | {"name": name} | changes)


COPIES = {
    "one channel": lambda r: {"ppg": r.ppg[1], "acc": None},
    "another channel, the same motion": lambda r: {"ppg": r.ppg[0, ::-1], "acc": r.acc[:, :]},
    "trimmed": lambda r: {"ppg": r.ppg[:, 1237:5001], "acc": None},
    "re-saved": lambda r: {"ppg": np.round(7 - 0.3 * r.ppg[0, 11:]), "acc": None},
    "resampled": lambda r: {
        "ppg": resample_poly(r.ppg[0, 333:], 16, 25, padtype="line"),
        "acc": None,
        "rate_hz": 32,
    },
    "another rate": lambda r: {"rate_hz": 64},
    "another reference": lambda r: {"reference_bpm": r.reference_bpm + 5},
}


@pytest.mark.parametrize("kind", COPIES)
def test_a_copy_is_recognised_in_both_directions(waves, kind):
    for wave, other in zip(waves[:3], waves[3:], strict=True):
        original, copy = worn(wave, "original"), worn(wave, **COPIES[kind](wave))
        stranger = worn(other, "stranger")
        assert recognise([copy, stranger], history(original)) == [SAME, NEW]
        assert recognise([original, stranger], history(copy)) == [SAME, NEW]


def test_two_halves_are_not_one_recording_but_a_long_flat_stretch_hides_nothing(waves):
    ppg = waves[0].ppg[0]
    first, second = (
        worn(waves[0], n, ppg=p, acc=None) for n, p in zip("ab", np.split(ppg, 2), strict=True)
    )
    assert recognise([second], history(first)) == [NEW]
    paused = np.insert(ppg[:3000], 1500, np.full(3000, ppg[1500]))
    whole, trimmed = (worn(waves[0], str(n), ppg=paused[n:], acc=None) for n in (0, 13))
    assert recognise([trimmed], history(whole)) == [SAME]


def test_the_same_file_is_recognised_however_it_was_read(waves):
    green, red, other = (
        worn(wave, wave.name, source_digests=[file])
        for wave, file in zip(waves, "aab", strict=False)
    )
    assert recognise([red, other], history(green)) == [SAME, NEW]


@pytest.mark.parametrize(
    ("then", "now", "seen"),
    [
        ({"subject": "S01", "dataset": "lab"}, {"subject": "S01", "dataset": "lab"}, PERSON),
        ({"subject": "S01", "dataset": "lab"}, {"subject": "lab/S01", "dataset": "lab"}, PERSON),
        ({"subject": "S01", "dataset": "lab"}, {"subject": "S02", "dataset": "lab"}, NEW),
        ({"subject": "S01", "dataset": "lab"}, {"subject": "s01", "dataset": "field"}, UNSURE),
        ({"subject": "S01", "dataset": "lab"}, {"dataset": "lab"}, UNSURE),
        ({"dataset": "lab"}, {"subject": "S01", "dataset": "lab"}, UNSURE),
        ({"dataset": "my-runs"}, {"dataset": "my-runs"}, UNSURE),
        ({"dataset": "my-runs"}, {"dataset": "lab"}, NEW),
    ],
)
def test_the_person_is_recognised_as_far_as_labels_tell(waves, then, now, seen):
    past = history(worn(waves[0], "monday", **then))
    assert recognise([worn(waves[1], "friday", **now)], past) == [seen]


def test_one_recognised_recording_gives_away_a_renamed_person(waves):
    past = history(worn(waves[0], subject="S01", dataset="lab"))
    now = [
        worn(waves[i], str(i), subject=s, dataset="x") for i, s in enumerate(["ann", "ann", "bo"])
    ]
    assert recognise(now, past) == [SAME, PERSON, NEW]


def test_what_is_too_short_to_tell_is_not_new(waves):
    whole = worn(waves[0], "whole")
    excerpt = worn(waves[0], ppg=waves[0].ppg[:, 700:1400], acc=None)
    assert recognise([excerpt], history(whole)) == [UNSURE]
    assert recognise([whole], history(excerpt)) == [UNSURE]


def test_simulated_people_of_other_seeds_are_new(people):
    past = history(*people[:3])
    assert recognise(people, past) == [SAME] * 3 + [NEW] * 2
    for seed in (1, 2, 3):
        others = tuner.simulate(5, duration_s=100, rate_hz=25, seed=seed)
        assert recognise(others, past) == [NEW] * 5
    sessions = tuner.simulate(1, sessions=2, duration_s=100, rate_hz=25)
    assert recognise(sessions, past) == [SAME, PERSON]
    assert recognise(sessions[1:], past) == [UNSURE]


def test_a_format_1_history_proves_nothing_new(people):
    digits = people[0].signals.fingerprint[:12]
    assert fingerprints(people[0])[0] == digits
    assert recognise(people[:2], [digits]) == [SAME, UNSURE]
    assert recognise(people[:3], [digits, *fingerprints(people[1])]) == [SAME, SAME, UNSURE]
    assert recognise(people[:1], ["simulated"]) == [SAME]
    assert recognise(people[:1], ["spc2015"]) == recognise(people[:1], []) == [NEW]


def test_a_mark_that_is_cut_or_of_a_later_kind_proves_nothing_new(people):
    sketch = fingerprints(people[0])[1]
    for each in (sketch[:-1], sketch[:60], sketch.replace("sketch1", "sketch2")):
        assert recognise([people[1]], [each]) == [UNSURE]


def test_marks_are_short_words_that_name_nobody():
    [recording] = tuner.simulate(1, duration_s=600, rate_hz=25, channels=1)
    text = " ".join(fingerprints(recording.replace(subject="Ann Lee", dataset="clinic")))
    assert len(text.split()) == 3 and len(text) < 500 and text.isascii()
    assert "Ann" not in text and "clinic" not in text


def test_real_parts_columns_and_strangers(real_data):
    whole, parts = (tuner.load(real_data / name / "P02") for name in ("galaxy", "galaxy-parts"))
    assert recognise(whole, history(parts[3])) == [SAME]
    assert set(recognise(parts, history(*whole))) == {SAME}

    rope = real_data / "rope" / "p1" / "rope1.csv"
    [red], [green] = (tuner.load(rope, columns={"ppg": name}) for name in ("ppg_red", "ppg_green"))
    assert recognise([worn(green)], history(red)) == [SAME]

    resting = [worn(r, r.name) for r in tuner.load(real_data / "capnobase")]
    strangers = [*resting[8:], *tuner.load(real_data / "bami1")]
    assert set(recognise(strangers, history(*whole, *parts, *resting[:8]))) == {NEW}

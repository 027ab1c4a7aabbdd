"""Each threshold, from both sides."""

import pytest

from tuner.fitting.evidence import Evidence


def gain(share, standard_errors=0.0, bpm=1.0):
    return Evidence(share, bpm, standard_errors, units=5)


@pytest.mark.parametrize(
    ("verdict", "share", "standard_errors", "bpm"),
    [
        ("is_clear", 0.03, 2, 0.02),
        ("is_clear", 0.25, 1.2, 0.02),
        ("is_clear_though_bred", 0.25, 2, 0.02),
        ("is_proof", 0.1, 2.5, 0.15),
        ("is_proof", 0.5, 0, 0.15),
        ("is_unanimous", 0, 4, 0.02),
    ],
)
def test_a_gain_must_be_large_and_steady_enough(verdict, share, standard_errors, bpm):
    assert getattr(gain(share, standard_errors, bpm), verdict)
    assert not getattr(gain(share - 0.001, standard_errors, bpm), verdict)
    assert not getattr(gain(share, standard_errors - 0.001, bpm), verdict)
    assert not getattr(gain(share, standard_errors, bpm - 0.001), verdict)


def test_a_sweeping_gain_needs_no_test_but_must_be_worth_a_replacement():
    sweeping = gain(0)._replace(is_sweeping=True)
    assert sweeping.is_clear and sweeping.is_clear_though_bred and sweeping.is_proof
    assert not sweeping.is_unanimous
    assert not sweeping._replace(bpm=0.14).is_proof
    assert sweeping._replace(share=-1).allows_committees(1, 0)


@pytest.mark.parametrize(
    ("n_people", "in_sample_gain", "least_share"),
    [(10, 0, -0.1), (9, 0.49, 0.02), (2, 0.5, -0.1), (1, 0.9, 0.02)],
)
def test_members_may_lose_a_little_only_among_many_people_or_for_a_great_gain(
    n_people, in_sample_gain, least_share
):
    assert gain(least_share + 0.001).allows_committees(n_people, in_sample_gain)
    assert not gain(least_share).allows_committees(n_people, in_sample_gain)

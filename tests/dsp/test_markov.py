import numpy as np
import pytest

from tuner.dsp import markov

TIMES, STATES, REACH, JUMP = 12, 30, 10, 1e-3


@pytest.fixture
def chain():
    rng = np.random.default_rng(0)
    likelihoods = rng.exponential(size=(TIMES, STATES)).astype(np.float32) ** 3
    steps = rng.dirichlet(np.ones(2 * REACH + 1), TIMES).astype(np.float32)
    return likelihoods, steps


def transition(step):
    """[to, from]"""
    return JUMP + sum(share * np.eye(STATES, k=REACH - k) for k, share in enumerate(step))


def normalised(rows):
    return rows / rows.sum(axis=-1, keepdims=True)


def test_predictions_are_the_forward_recursion(chain):
    likelihoods, steps = chain
    expected = [np.full(STATES, 1 / STATES)]
    for time in range(1, TIMES):
        expected.append(transition(steps[time]) @ normalised(expected[-1] * likelihoods[time - 1]))
    np.testing.assert_allclose(markov.predictions(*chain, JUMP), expected, rtol=1e-4)


def test_retrodictions_are_the_backward_recursion(chain):
    likelihoods, steps = chain
    expected = np.ones((TIMES, STATES))
    for time in range(TIMES - 1, 0, -1):
        expected[time - 1] = transition(steps[time]).T @ (expected[time] * likelihoods[time])
    found = markov.backward_likelihoods(*chain, JUMP)
    np.testing.assert_allclose(normalised(found), normalised(expected), rtol=1e-4)


@pytest.mark.slow
def test_guided_beliefs_are_the_forward_recursion_under_two_priors_that_learn(chain):
    likelihoods, steps = chain
    rng, states = np.random.default_rng(1), np.arange(STATES)
    pulls = np.exp(-0.1 * np.abs(states - states[:, None])).astype(np.float32)
    spans = np.sort(rng.integers(12, 18, (TIMES, 2)))
    marks, trust = np.repeat([3, 27], TIMES // 2), rng.random(TIMES)
    surprises = np.log1p(np.abs(states - states[:, None])).astype(np.float32)
    centres, weights = rng.uniform(12, 18, TIMES), rng.uniform(-0.3, 1, TIMES).clip(0)
    found = markov.guided_beliefs(
        likelihoods,
        steps,
        JUMP,
        markov.Plateau(pulls, spans, 0.9),
        markov.Peak(surprises, centres, weights, 0.5, 0.95),
        markov.ObservedPeaks(marks, trust, 8),
    )
    predicted, offsets, today = np.ones(STATES), [0.0], 0.0
    for time, (belief, weighted) in enumerate(zip(*found, strict=True)):
        ends = [*spans[time], round(spans[time, 0] + offsets[-1])]
        prior = pulls[states.clip(min(ends), max(ends)), states]
        prior = prior * np.exp(-weights[time] * surprises[round(centres[time] + today)])
        np.testing.assert_allclose(weighted, likelihoods[time] * prior, rtol=1e-5)
        np.testing.assert_allclose(belief, normalised(predicted * weighted), rtol=1e-4)
        move = trust[time] * belief[np.abs(states - marks[time]) <= 8].sum()
        offsets.append(offsets[-1] + 0.9 * move * (marks[time] - spans[time, 0] - offsets[-1]))
        today = 0.95 * (today + 0.5 * move * (marks[time] - centres[time] - today))
        predicted = transition(steps[(time + 1) % TIMES]) @ belief
    assert np.ptp(offsets) > 5


def test_steps_of_a_width_that_the_kernel_cannot_take_are_refused(chain):
    with pytest.raises(ValueError, match="odd multiple of 7"):
        markov.predictions(chain[0], chain[1][:, :9].copy(), JUMP)


def cumulative(row):
    return np.arange(STATES + 1) - 0.5, np.append(0, np.cumsum(normalised(row)))


def test_quantiles_invert_the_cumulative_weight(chain):
    weights, shares = chain[0] + np.float32(0.1), np.array([0.05, 0.5, 0.95])
    expected = [np.interp(shares, *cumulative(row)[::-1]) for row in weights]
    np.testing.assert_allclose(markov.quantiles(weights, shares).T, expected, atol=5e-3)


def test_share_near_is_a_difference_of_cumulative_weights(chain):
    weights, centres = chain[0], np.linspace(0, STATES - 1, TIMES)
    expected = [
        np.diff(np.interp([centre - 2.5, centre + 2.5], *cumulative(row)))[0]
        for row, centre in zip(weights, centres, strict=True)
    ]
    np.testing.assert_allclose(markov.share_near(weights, centres, 2.5), expected, atol=1e-5)

import numpy as np
import pytest

from tuner.dsp import beliefs, joint_fit

STEP = 0.002


def waves(frequencies):
    phases = 2 * np.pi * np.outer(frequencies, np.arange(200))
    return np.vstack([np.cos(phases), np.sin(phases)])


@pytest.mark.parametrize("n_sources", [0, 6])
def test_explained_shares_also_where_the_pulse_lies_on_a_harmonic_of_the_motion(n_sources):
    rng = np.random.default_rng(2)
    channels, sources = 1e6 * rng.normal(size=(2, 3, 200)), rng.normal(size=(2, n_sources, 200))
    motion = np.array([20, 15]) * STEP
    options = {"motion_harmonics": 4, "ridge": 10.0, "step": STEP, "first": 10, "stop": 41}
    fast = joint_fit.explained_shares(channels, sources, motion, harmonics=2, **options)
    for frame, shares in enumerate(fast):
        m = np.vstack([np.ones(200), waves(motion[frame] * np.arange(1, 5)), sources[frame]])
        r = np.eye(200) - m.T @ np.linalg.inv(m @ m.T + 10 * np.eye(len(m))) @ m
        for x, own in zip(channels[frame], shares, strict=True):
            bases = [[waves([k * f * STEP]) for f in range(10, 41)] for k in (1, 2)]
            g = [
                [b @ r @ x @ np.linalg.solve(b @ r @ b.T, b @ r @ x) for b in row] for row in bases
            ]
            np.testing.assert_allclose(own, np.array(g) / (x @ r @ x), atol=1e-6)


def test_a_flat_channel_explains_nothing():
    options = {"motion_harmonics": 2, "ridge": 1.0, "step": STEP, "first": 10, "stop": 251}
    flat = np.zeros((1, 1, 200))
    assert not joint_fit.explained_shares(flat, flat, np.ones(1) / 25, harmonics=1, **options).any()


def test_odds():
    shares = np.random.default_rng(0).uniform(0, 0.9, (4, 2, 3, 7)).astype(np.float32)
    share = np.minimum(np.einsum("fckr,k->fcr", shares, [1, 0.3, 0.09]), 0.98)
    plain = (share / (1 - share)).sum(axis=1)
    np.testing.assert_allclose(joint_fit.odds(shares, 0.3, 0.98), plain, rtol=1e-4)


@pytest.mark.parametrize("look_ahead", [False, True])
def test_beliefs(look_ahead):
    gains = (np.random.default_rng(1).uniform(size=(12, 60)) ** 6).astype(np.float32)
    kept, columns = gains[:, 5:51], np.arange(46)
    step = np.exp(-0.5 * ((columns[:, None] - columns) / 3) ** 2) + 1e-3
    belief, plain = np.full(46, 1 / 46), []
    for window, gain in enumerate(kept):
        belief = step @ belief * gain
        belief /= belief.sum()
        later = kept[window + 1 : window + 2] if look_ahead else []
        plain.append(belief * np.prod([step @ each / each.sum() for each in later], axis=0))
    fast = beliefs.beliefs(gains, 5, 50, 3.0, 1e-3, look_ahead)
    np.testing.assert_allclose(fast, plain, rtol=2e-3)


def test_local_means():
    weights = np.array([[1, 3, 0, 0, 9], [9, 0, 1, 2, 1], [0, 0, 0, 0, 0]], np.float32)
    means = beliefs.local_means(weights, np.array([0, 3, 2]), 1.5)
    assert means.tolist() == [0.75, 3, 2]

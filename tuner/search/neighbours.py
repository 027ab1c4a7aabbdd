"""Candidates near others: the middle of a group, a cloud around one, and smoothed values."""

from collections.abc import Sequence
from itertools import cycle
from statistics import fmean, mode

import numpy as np

from tuner._types import Floats, Params
from tuner.search.decoding import Decoder, Repair
from tuner.search.space import Space

_CLOUD_SIGMAS = (0.12, 0.25, 0.5)
_MOST_SMOOTHED = 400
_COUNTS_MOVED = (2, 3, 4)


def middle(space: Space, candidates: Sequence[Params]) -> Params:
    """The mean on each axis's own scale, and the commonest of each category."""
    point = []
    for dimension in space.free:
        voters = [c for c in candidates if dimension.is_active(c)] or candidates
        positions = [dimension.encode(candidate[dimension.name]) for candidate in voters]
        point.append(mode(positions) if dimension.choices else fmean(positions))
    return space.decode(point, candidates[0])


def smoothed(space: Space, candidates: Sequence[Params], values: Floats) -> Floats:
    """Kernel ridge regression over the unit cube, with a Laplacian kernel and a ridge of 1.

    Its cost grows with the cube of their number, so of very many only the best get a finite value.
    """
    places = np.argsort(values, kind="stable")[:_MOST_SMOOTHED]
    axes = np.array([space.encode(candidates[place]) for place in places]).T
    axes = axes[np.ptp(axes, axis=1) > 0]
    distances = np.zeros((places.size, places.size))
    for axis in axes:
        distances += np.abs(axis[:, None] - axis)
    kernel = np.exp(-distances / max(1, len(axes)))
    mean, means = values[places].mean(), np.full(values.size, np.inf)
    weights = np.linalg.solve(kernel + np.eye(places.size), values[places] - mean)
    means[places] = mean + kernel @ weights
    return means


def jittered(space: Space, params: Params, *, sigma: float, count: int, seed: int) -> list[Params]:
    """`count` copies, moved by `sigma` of each range in opposite pairs. Categories stay.

    One seed gives every candidate the same moves, so that luck does not rank them.
    """
    moving = space.only([d.name for d in space.free if not d.choices])
    moves = np.random.default_rng(seed).normal(0, sigma, (-(-count // 2), len(moving.free)))
    points = np.clip(moving.encode(params) + np.vstack([moves, -moves])[:count], 0, 1)
    return [moving.decode(point, params) for point in points.tolist()]


def cloud(
    space: Space, centre: Params, *, count: int, seed: int, repair: Repair = dict
) -> list[Params]:
    """`count` Gaussian draws in the unit cube: near `centre`, further off and far, in turn."""
    sigmas, shape = np.resize(_CLOUD_SIGMAS, count)[:, None], (count, len(space.free))
    points = space.encode(centre) + sigmas * np.random.default_rng(seed).normal(size=shape)
    # Choices have no order, so one that changes may become any other.
    chance, anywhere = np.random.default_rng([seed, 1]).uniform(size=(*shape, 2)).transpose(2, 0, 1)
    is_choice = np.array([bool(dimension.choices) for dimension in space.free], dtype=bool)
    points = np.where(
        is_choice, np.where(chance < 2 * sigmas, anywhere, space.encode(centre)), points
    )
    decoder = Decoder(space, centre, [centre], seed, repair)
    return [decoder.decode(point)[1] for point in points.clip(0, 1).tolist()]


def few_moved(
    space: Space, centre: Params, *, count: int, seed: int, repair: Repair = dict
) -> list[Params]:
    """`count` copies of `centre`, each with a few constants moved anywhere in their ranges.

    Among many constants, a draw that moves all of them nearly always spoils one that matters.
    """
    random, points = np.random.default_rng(seed), np.tile(space.encode(centre), (count, 1))
    for point, n_moved in zip(points, cycle(_COUNTS_MOVED)):
        axes = random.permutation(point.size)[:n_moved]
        point[axes] = random.uniform(size=axes.size)
    decoder = Decoder(space, centre, [centre], seed, repair)
    return [decoder.decode(point)[1] for point in points.tolist()]

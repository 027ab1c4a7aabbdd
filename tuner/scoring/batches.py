"""Splitting the tracks to compute into batches that keep workers busy and reuse cached stages."""

from collections.abc import Mapping, Sequence
from itertools import groupby

from tuner._types import Params
from tuner.scoring.examples import Segment
from tuner.scoring.runner import Batch

# Limits on a batch, in windows to compute. The tracks of the largest batch take 16 MB. A batch
# below the smallest size is hardly worth sending to a worker.
_LARGEST, _SMALLEST = 2_000_000, 300_000
_BATCHES_A_WORKER = 6
_MOST_SLOW_CANDIDATES = 4


def by_segment(
    candidates: Sequence[Params], wanted: Mapping[Segment, Sequence[int]], workers: int
) -> list[Batch]:
    """Batches that run many candidates on one segment, since the candidates share costly stages.

    The first batch of every segment comes before any second batch, so that two workers do not
    compute the same stage at the same time.
    """
    total = sum(segment.n_windows * len(numbers) for segment, numbers in wanted.items())
    size = min(_LARGEST, max(_SMALLEST, total // (_BATCHES_A_WORKER * workers)))
    size = min(size, -(-total // workers))
    pieces = []
    for segment, numbers in wanted.items():
        count = min(len(numbers), max(1, round(segment.n_windows * len(numbers) / size)))
        for turn in range(count):
            part = numbers[len(numbers) * turn // count : len(numbers) * (turn + 1) // count]
            pieces.append((turn, segment, part))
    pieces.sort(key=lambda piece: (piece[0], -piece[1].n_windows * len(piece[2])))
    groups: list[list[tuple[Segment, Sequence[int]]]] = []
    for _, same_turn in groupby(pieces, lambda piece: piece[0]):
        filled = size
        for _, segment, part in same_turn:
            windows = segment.n_windows * len(part)
            if filled + windows / 2 > size:
                groups.append([])
                filled = 0
            groups[-1].append((segment, part))
            filled += windows
    return [_batch(candidates, group) for group in groups]


def by_candidate(
    candidates: Sequence[Params], wanted: Mapping[Segment, Sequence[int]], workers: int
) -> list[Batch]:
    """Batches that run a few candidates on all their segments.

    Each candidate is then compiled only once, and its tracks are stored soon.
    """
    segments: dict[int, list[Segment]] = {}
    for segment, numbers in wanted.items():
        for number in numbers:
            segments.setdefault(number, []).append(segment)
    order = sorted(segments)
    size = min(_MOST_SLOW_CANDIDATES, max(1, len(order) // (4 * _BATCHES_A_WORKER * workers)))
    shares = -(-workers // len(order))
    batches = []
    for first in range(0, len(order), size):
        for share in range(shares):
            group: dict[Segment, list[int]] = {}
            for number in order[first : first + size]:
                for segment in segments[number][share::shares]:
                    group.setdefault(segment, []).append(number)
            batches += [_batch(candidates, list(group.items()))] if group else []
    return batches


def _batch(candidates: Sequence[Params], wanted: Sequence[tuple[Segment, Sequence[int]]]) -> Batch:
    return Batch({n: candidates[n] for _, numbers in wanted for n in numbers}, wanted)

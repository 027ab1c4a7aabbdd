"""PPG-DaLiA, and the signals of WESAD, whose pickles look the same."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from tuner._types import Floats
from tuner.errors import TunerError
from tuner.model.windows import WINDOW_S, window_starts_s
from tuner.reading.clocks.streams import Stream
from tuner.reading.files.paths import reading, with_suffix
from tuner.reading.formats.capture import Capture, Found, Search
from tuner.reading.formats.public.safe_pickle import as_floats, load_pickle
from tuner.reading.read_options import AXES, Options
from tuner.reading.references.series import for_every_window
from tuner.reading.tables.acceleration import in_g

_PPG_HZ, _ACC_HZ, _ACTIVITY_HZ = 64.0, 32.0, 4.0
_SUBJECT = re.compile(r"S(1[0-7]|[1-9])")
_ACTIVITIES = (
    *("transition", "sitting", "stairs", "table_soccer", "cycling"),
    *("driving", "lunch", "walking", "working"),
)


def find(search: Search) -> Iterator[Found]:
    for path in with_suffix(search.files, ".pkl", ".pickle"):
        # The same session lies beside it as a raw E4 export, with the protocol's notes.
        companions = [other for other in search.files if other.name.startswith(f"{path.stem}_")]
        companions = [other for other in companions if other.suffix != path.suffix]
        yield Found(path, partial(_read, path), companions)


def _read(path: Path, options: Options) -> Capture:
    content = load_pickle(path)
    try:
        wrist = content["signal"]["wrist"]
        pulse, axes = wrist["BVP"], wrist["ACC"]
    except (KeyError, TypeError, IndexError) as error:
        raise TunerError(
            f"{path}: it has no signal.wrist.BVP and ACC, so it is not from PPG-DaLiA. "
            "Export the signals as a table."
        ) from error
    with reading(path, "a PPG-DaLiA pickle"):
        ppg, acc = as_floats(pulse).reshape(1, -1), as_floats(axes).reshape(-1, 3).T
        labels = as_floats(content.get("label", [])).ravel()
        codes = as_floats(content.get("activity", [])).ravel()
    capture = Capture(
        Stream(ppg, _PPG_HZ).taken_from(path, ["ppg"], ["BVP"]),
        subject=path.stem if _SUBJECT.fullmatch(path.stem) else None,
    )
    if isinstance(content.get("subject"), str):
        capture.subject = content["subject"]
    is_public = "chest" in content["signal"] and _SUBJECT.fullmatch(capture.subject or "")
    capture.dataset = "ppg-dalia" if is_public else ""
    if labels.size > ppg.size or (labels.size and np.nanmax(labels) < 10):
        capture.dataset = "wesad" if is_public else ""
        capture.warnings.append(
            "Its labels are study conditions, as in WESAD, not heart rates. It has no reference."
        )
        acc = in_g(acc, "", _ACC_HZ, [])
    elif labels.size:
        capture.reference = replace(
            for_every_window(labels, capture.n_windows, path), column="label"
        )
    capture.acc = Stream(acc, _ACC_HZ).taken_from(path, AXES, ["ACC[1]", "ACC[2]", "ACC[3]"])
    if codes.size:
        capture.window_activities = _activities(codes, capture.n_windows)
    return capture


def _activities(codes: Floats, n_windows: int) -> list[str]:
    """The activity at each window's centre."""
    centres = ((window_starts_s(n_windows) + WINDOW_S / 2) * _ACTIVITY_HZ).astype(int)
    names: dict[float, str] = dict(enumerate(_ACTIVITIES))
    return [names.get(code, "unknown") for code in codes[centres.clip(max=codes.size - 1)]]

"""The files that `embed` writes: the C in `c/`, with one set of constants filled in."""

import re
import textwrap
from collections.abc import Sequence
from importlib.resources import files
from string import Template

import tomli_w

from tuner._types import Params, Value
from tuner._version import __version__
from tuner.dsp.resampling import HALF_WIDTH, sinc_table
from tuner.embedding.memory import reach_ticks
from tuner.estimators.hmm.tracker import HMM
from tuner.fitting.spaces import load_space, without_personal

MOST_CHANNELS = 8
LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 10, 400
#: The fields of `hmm_constants`. `lags` is left out because it sets the sizes of arrays, and
#: `smoothing` because it needs later windows.
FIELDS = tuple(name for name in HMM.parameters if name not in ("lags", "smoothing"))
# The C files in the order in which they are joined. Each file uses only the files before it.
_STAGES = (
    *("dsp", "markov", "signals", "regression", "period", "upstrokes", "transform", "merger"),
    *("spectra", "presence", "rhythm", "response", "model", "beats", "doubt"),
    *("resampler", "tracker"),
)
_SINC_STEPS = 128
_QUEUE_LENGTHS = (1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024)
_WIDTH = 100
_LONGEST_NOTE = 600
_LICENCE = (
    "Copyright (c) 2026 The ppg-tuner authors. MIT licence: it comes with no warranty. "
    "SPDX-License-Identifier: MIT"
)
_NO_MEDICAL_DEVICE = (
    "This is not a medical device. Do not use it to diagnose, monitor or treat anyone."
)


def render(
    params: Params, channels: int, rate_hz: float, notes: Sequence[str], fitted_on: Sequence[str]
) -> dict[str, str]:
    """The text of each file, by its name. `notes` may be any text, and go to the top of the C."""
    title = f"hmm: heart rate from wrist PPG and acceleration. From ppg-tuner {__version__}."
    parameters = [HMM.parameters[name] for name in FIELDS]
    stages = "\n".join(_source(f"{stage}.c") for stage in _STAGES).rstrip()
    sinc = sinc_table(HALF_WIDTH, _SINC_STEPS)
    filling = {
        "head": _comment([title, *notes, _NO_MEDICAL_DEVICE, _LICENCE]),
        "channels": channels,
        "rate_hz": int(rate_hz) if rate_hz == int(rate_hz) else _literal(rate_hz),
        "rate_millihz": round(1000 * rate_hz),
        "reach_ticks": reach_ticks(rate_hz),
        "init_names": _init_names(),
        "lags": params["lags"],
        "fields": "\n".join(_field(p.name, p.meaning) for p in parameters),
        "values": "\n".join(f"#define {_macro(name)} {_literal(params[name])}" for name in FIELDS),
        "initialisers": _listed([_macro(name) for name in FIELDS]),
        "ranges": "\n".join(
            f"    {{{_literal(p.low)}, {_literal(p.high)}}}, /* {p.name} */" for p in parameters
        ),
        "stages": Template(stages).substitute(sinc=_listed([f"{w:.6f}f" for w in sinc / sinc[0]])),
    }
    return {
        **{name: Template(_source(name)).substitute(filling) for name in ("hmm.h", "hmm.c")},
        **{name: _source(name) for name in ("main.c", "glue.c")},
        "hmm.toml": _description(rate_hz, fitted_on),
        "CMakeLists.txt": _source("CMakeLists.txt"),
    }


def _field(name: str, meaning: str) -> str:
    comment = textwrap.fill(
        meaning, _WIDTH - len(" */"), initial_indent="    /* ", subsequent_indent="     * "
    )
    return f"{comment} */\n    float {name};"


def _init_names() -> str:
    """Macros that put the queue's length into the linker's name for `hmm_init`.

    They compare the value instead of pasting it into the name, so HMM_QUEUE may be any expression.
    """
    lines: list[str] = []
    for length in _QUEUE_LENGTHS:
        lines.append(f"#{'elif' if lines else 'if'} (HMM_QUEUE) == {length}")
        lines.append(f"#define hmm_init hmm_init_with_HMM_QUEUE_{length}")
    return "\n".join([*lines, "#else", "#define hmm_init hmm_init_with_other_HMM_QUEUE", "#endif"])


def _source(name: str) -> str:
    return (files("tuner.embedding") / "c" / name).read_text("utf-8")


def _macro(name: str) -> str:
    return f"HMM_{name.upper()}"


def _literal(value: Value) -> str:
    # A compiler warns of a literal that single precision rounds to 0.
    return f"{float(value) if abs(float(value)) > 1e-37 else 0.0!r}f"


def _listed(names: Sequence[str]) -> str:
    return textwrap.indent(textwrap.fill(", ".join(names) + ",", _WIDTH - 4), "    ")


def _comment(paragraphs: Sequence[str]) -> str:
    wrapped = (
        textwrap.fill(_as_comment(text), _WIDTH, initial_indent=" * ", subsequent_indent=" * ",
                      break_on_hyphens=False)
        for text in paragraphs
    )  # fmt: skip
    return "/*" + "\n *\n".join(wrapped)[2:] + "\n */"


def _as_comment(text: str) -> str:
    """Printable ASCII, with nothing that ends or nests a comment, joins lines or is a trigraph."""
    text = re.sub(r"[^ -~]", "?", " ".join(text[:_LONGEST_NOTE].replace("·", "-").split()))
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", text.replace("\\", "/"))


def _description(rate_hz: float, fitted_on: Sequence[str]) -> str:
    """The text of hmm.toml. It lists hmm's quick search space, so that the C can be tuned too."""
    space = without_personal(HMM, load_space(HMM, "quick"))
    head = {
        "format": 1,
        "name": "hmm-c",
        "summary": "hmm as the C that a device runs",
        "sources": ["hmm.c", "glue.c"],
        "budget": space.budget,
        "fitted_on": list(fitted_on),
        "input": {"rate_hz": rate_hz},
    }
    entries = {each.name: {"name": _macro(each.name), **each.to_dict()} for each in space.free}
    return tomli_w.dumps(head | {"parameters": entries})

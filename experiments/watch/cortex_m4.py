"""What a folder that `tuner embed` wrote costs on a Cortex-M4F, emulated by QEMU.

python -m experiments.watch.cortex_m4 DIR RECORDING [COMPILER_FLAG...]
"""

import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import tuner
from experiments.watch.sanitised import READING, device_samples
from tuner._types import Floats

_HERE = Path(__file__).parent
_GCC, _SIZE, _QEMU = "arm-none-eabi-gcc", "arm-none-eabi-size", "qemu-system-arm"
_TARGET = ("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16")
_TARGET_WITHOUT_FPU = ("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=soft")
_BOARD = (
    *("-machine", "mps2-an386", "-display", "none", "-monitor", "none", "-serial", "none"),
    *("-nic", "none", "-semihosting", "-icount", "shift=6,sleep=off"),
)
_COSTS = ("instructions", "add_instructions", "stack_bytes", "tracker_bytes")
# As in board.c.
_ROW = np.dtype(READING + [(name, "<f4") for name in _COSTS])


@dataclass(frozen=True)
class Run:
    readings: dict[str, Floats]
    #: Instructions in the slowest 2 s after the first window, and in the slowest call of `hmm_add`.
    instructions: int
    add_instructions: int
    #: Instructions in the 2 s up to the first reading.
    first_instructions: int
    tracker_bytes: int
    stack_bytes: int
    #: Code and tables of hmm.c, and of the whole image with the libraries' functions.
    code_bytes: int
    image_bytes: int
    #: The size of the global and static variables in hmm.c.
    global_bytes: int

    @property
    def ram_bytes(self) -> int:
        return self.tracker_bytes + self.stack_bytes + self.global_bytes


def missing_tools() -> list[str]:
    """The Debian packages that are needed and not installed."""
    packages = {_GCC: "gcc-arm-none-eabi", _QEMU: _QEMU}
    missing = [package for tool, package in packages.items() if not shutil.which(tool)]
    if shutil.which(_GCC):
        library = _call([_GCC, *_TARGET, "-print-file-name=libm.a"], _HERE).strip()
        if not Path(library).is_absolute():
            missing.append("libnewlib-arm-none-eabi")
    return missing


def emulate(folder: Path, samples: Floats, flags: Sequence[str] = ()) -> Run:
    # With both hard-float and soft-float flags, GCC links a library that this core cannot run.
    target = _TARGET_WITHOUT_FPU if "-mfloat-abi=soft" in flags else _TARGET
    gcc = [_GCC, *target, "-O2", "-Wall", "-Wextra", "-Werror", "-Wdouble-promotion", *flags]
    folder = folder.absolute()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        _call([*gcc, "-c", folder / "hmm.c"], scratch)
        linking = ["-nostartfiles", "--specs=nano.specs", "-T", _HERE / "board.ld", "-lm"]
        _call([*gcc, "-I", folder, _HERE / "board.c", "hmm.o", *linking, "-o", "image"], scratch)
        samples.astype("<f4").tofile(scratch / "samples")
        _call([_QEMU, *_BOARD, "-kernel", "image"], scratch)
        rows = np.fromfile(scratch / "readings", _ROW)
        sizes = re.findall(
            r"^\s*(\d+)\s+(\d+)\s+(\d+)", _call([_SIZE, "hmm.o", "image"], scratch), re.M
        )
    (code_bytes, *variable_bytes), (image_bytes, *_) = (map(int, each) for each in sizes)
    return Run(
        {name: rows[name].astype(np.float64) for name, _ in READING},
        **{name: round(float(rows[name][1:].max())) for name in _COSTS},
        first_instructions=round(float(rows["instructions"][0])),
        code_bytes=code_bytes,
        image_bytes=image_bytes,
        global_bytes=sum(variable_bytes),
    )


def _call(words: Sequence[str | Path], folder: Path) -> str:
    ended = subprocess.run(words, cwd=folder, capture_output=True, text=True, timeout=900)
    if ended.returncode:
        raise RuntimeError(f"{words[0]} failed:\n{ended.stderr}")
    return ended.stdout


def main(folder: str, recording: str, *flags: str) -> None:
    header = Path(folder, "hmm.h").read_text()
    [channels] = re.findall(r"#define HMM_CHANNELS (\d+)", header)
    [rate_millihz] = re.findall(r"#define HMM_RATE_MILLIHZ (\d+)", header)
    signals = next(iter(tuner.load(recording))).signals
    if len(signals.ppg) < int(channels):
        sys.exit(f"{recording} has fewer PPG channels than {channels}.")
    samples = device_samples(signals, int(channels), int(rate_millihz) / 1000)
    run = emulate(Path(folder), samples, flags)
    for name, value in {**vars(run), "ram_bytes": run.ram_bytes}.items():
        if name != "readings":
            print(f"{name:<18}{value:>10,}")


if __name__ == "__main__":
    if len(sys.argv) < 3:
        sys.exit(__doc__)
    if missing := missing_tools():
        sys.exit(f"Install {' '.join(missing)}.")
    main(*sys.argv[1:])

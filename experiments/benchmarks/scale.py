"""Time and memory of whole cumspec studies on simulated people, at 1 and 10 times the size.

Usage: scale.py [ADDRESS_OF_A_DASK_SCHEDULER]. With an address, the larger studies run there.
"""

import sys
import tempfile

from common import watched

import tuner

#: The command, and (people, recordings of each, seconds of each) at the smaller size.
STUDIES = {"people": ("crossval", 20, 1, 300), "hours": ("personalize", 1, 10, 3600)}


def study(name: str, times: int, scheduler: str | None = None) -> None:
    command, people, sessions, duration_s = STUDIES[name]
    people, sessions = (people * times, sessions) if name == "people" else (1, sessions * times)
    data = tuner.simulate(people, sessions=sessions, duration_s=duration_s, rate_hz=25)
    with tempfile.TemporaryDirectory() as workspace:
        result = getattr(tuner, command)("cumspec", data, workspace=workspace, scheduler=scheduler)
    print(f"{name}, {times} times: {result.baseline_mae:.4f} to {result.mae:.4f}", file=sys.stderr)


def main() -> None:
    for name in STUDIES:
        if sys.argv[1:]:
            print(
                f"{name}, on Dask: {watched(__file__, name, 10, sys.argv[1])[0]:.0f} s", flush=True
            )
            continue
        small, large = (watched(__file__, name, times, memory=True) for times in (1, 10))
        print(
            f"{name}: {small[0]:.0f} s and {small[1]:.2f} GB; ten times as many: {large[0]:.0f} s "
            f"and {large[1]:.2f} GB, which is {large[0] / small[0]:.1f} and "
            f"{large[1] / small[1]:.1f} times",
            flush=True,
        )


if __name__ == "__main__":
    if sys.argv[1:] and sys.argv[1] in STUDIES:
        study(sys.argv[1], int(sys.argv[2]), *sys.argv[3:])
    else:
        main()

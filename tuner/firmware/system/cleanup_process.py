"""A script that cleans up after its parent, even one that was killed.

It reads a process group's id when the group starts, and the id negated when it has ended. When the
pipe closes, it kills the groups that remain and removes the folder that it was given.
"""

import os
import shutil
import signal
import sys
from contextlib import suppress


def clean_up_after_parent(folder: str) -> None:
    groups: set[int] = set()
    for number in map(int, sys.stdin.buffer):
        (groups.add if number > 0 else groups.discard)(abs(number))
    for group in groups:
        with suppress(OSError):
            os.killpg(group, signal.SIGKILL)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    clean_up_after_parent(sys.argv[1])

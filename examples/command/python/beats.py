"""Counts beats as samples arrive: python3 beats.py SMOOTHING REFRACTORY_S < recording.csv"""

import csv
import sys
from statistics import median

smoothing, refractory_s = map(float, sys.argv[1:])
level = wave = last_beat_s = None
intervals_s = []
for row in csv.DictReader(sys.stdin):
    time_s, ppg = float(row["time"]), float(row["ppg1"])
    level = ppg if level is None else level + 0.1 * (ppg - level)
    before = wave or 0.0
    wave = before + smoothing * (ppg - level - before)
    if before < 0 <= wave and (last_beat_s is None or time_s - last_beat_s > refractory_s):
        if last_beat_s is not None:
            intervals_s = [*intervals_s[-8:], time_s - last_beat_s]
            print(f"{time_s},{60 / median(intervals_s):.1f}")
        last_beat_s = time_s

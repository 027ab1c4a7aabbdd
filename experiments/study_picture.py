"""Draws docs/study.png: the first figure of the report of a small study on simulated people.

The study is that of `tuner demo`, with six of its twelve wearers.

python experiments/study_picture.py
"""

from pathlib import Path

import tuner
from tuner.estimators.hmm.tracker import HMM
from tuner.report import style
from tuner.report.accuracy import people_figure

PICTURE = Path(__file__).parents[1] / "docs" / "study.png"


def main() -> None:
    data = tuner.simulate(6, sessions=3, duration_s=240, rate_hz=50, loose_strap=True)
    # With starting constants given, no population's profile is tuned.
    start = dict(HMM.defaults)
    result = tuner.personalize("hmm", data, params=start, budget=40, jobs=1, workspace=None)
    print(result.summary)
    with style.house_style():
        figure = people_figure(result)
        figure.axes[0].set_title("Simulated data: hmm tuned for each of six wearers")
        figure.savefig(PICTURE)


if __name__ == "__main__":
    main()

import numpy as np
import pytest

import tuner
from tests.helpers import QUICK, SHIFT, biased, level, shifted

DATA = [biased(name, bias, windows=40) for name, bias in (("a", 5), ("b", 7), ("c", 6))]
GAIN = tuner.algorithm(tuner.Parameter("mae", 1.0, low=0.9, high=1.1))(
    lambda signals, mae: mae * level(signals)
)
STUDIES = {
    "evaluate": lambda: tuner.evaluate(SHIFT, DATA, **QUICK),
    "compare": lambda: tuner.compare([SHIFT, GAIN], DATA, budget=8, **QUICK),
} | {
    study.__name__: lambda study=study: study(SHIFT, DATA, budget=8, **QUICK)
    for study in (tuner.tune, tuner.crossval, tuner.personalize, tuner.transfer, tuner.curve)
}


@pytest.mark.slow
@pytest.mark.parametrize("command", STUDIES)
def test_every_study_has_tidy_frames_and_html(command):
    result = STUDIES[command]()
    recordings, folds, trials = result.to_frame(), *map(result.to_frame, ("folds", "trials"))
    assert recordings["name"].tolist() == ["a", "b", "c"]
    assert recordings["mae"].mean() == pytest.approx(result.mae)
    assert folds["mae"].tolist() == [fold.mae for fold in result.folds]
    assert len(trials) == sum(len(search.trials) for search in result.searches)
    assert trials["is_proposed"].sum() == sum(search.n_proposed for search in result.searches)
    assert trials["objective"].dtype == float
    assert len(result.to_frame("windows")) == 3 * 40
    for name, rows in result.tables.items():
        assert len(result.to_frame(name)) == len(rows)
    for name in ("recordings", "folds", "trials", "windows", *result.tables):
        cells = result.to_frame(name).to_numpy().ravel()
        assert not any(isinstance(cell, dict | list | tuple) for cell in cells)
    assert result.labels in result._repr_html_()


def test_constants_have_columns_of_their_own():
    result = tuner.crossval(GAIN, DATA, budget=8, **QUICK)
    folds, trials = result.to_frame("folds"), result.to_frame("trials")
    assert folds["params.mae"].tolist() == [fold.params["mae"] for fold in result.folds]
    search = result.searches[-1]
    own = trials[trials["search"] == search.label]
    assert own[["params.mae", "objective"]].to_numpy()[0].tolist() == search.trials[0][:2]


def test_the_windows_give_back_each_recordings_error():
    def gappy(shifted):
        bpm = np.where(np.arange(shifted.size) == 9, np.nan, shifted)
        return {"bpm": bpm, "quality": shifted * 0 + 1, "subject": shifted * 0}

    stages = [level, shifted, gappy]
    algorithm = tuner.Algorithm("gappy", parameters=SHIFT.parameters.values(), stages=stages)
    result = tuner.evaluate(algorithm, DATA, **QUICK)
    windows = result.to_frame("windows")
    errors = windows["error_bpm"].abs().groupby(windows["subject"]).mean()
    assert errors.to_dict() == pytest.approx({r.subject: r.mae for r in result.recordings})
    assert windows.loc[windows["bpm"].isna(), "start_s"].tolist() == [18] * 3
    assert list(windows.columns[-2:]) == ["quality", "output.subject"]


@pytest.mark.parametrize("name", ["fold", ["folds"]])
def test_an_unknown_name_lists_the_known_ones(name):
    with pytest.raises(tuner.TunerError, match=r"no table .*: recordings, folds, trials, windows"):
        STUDIES["evaluate"]().to_frame(name)

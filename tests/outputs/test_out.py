"""`--out` updates one group of a file, or refuses before any work. It never loses a profile."""

import pytest

import tuner
from tests.helpers import QUICK, SHIFT, biased, counting, level, shifted
from tuner.profiles.files import read_constants, read_table

OPTIONS = {"budget": 20, **QUICK}
NAMES = ["ann", "b. 2", "cy"]
DATA = [biased(name, 3 * n + 3, windows=120) for n, name in enumerate(NAMES)]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["all.toml", "all.json"])
@pytest.mark.parametrize("subject", NAMES)
def test_one_persons_profile_takes_its_place_among_the_others(tmp_path, name, subject):
    out = tmp_path / name
    tuner.tune(SHIFT, DATA, by="subject", form="single", out=out, **OPTIONS)
    if name.endswith("toml"):
        out.write_text("# Ask Ann before you change this.\n" + out.read_text())
    before = read_table(out)["groups"]
    later = biased(subject, -9, windows=120)
    options = {"params": f"{out}:{subject}", "form": "committee", **OPTIONS}
    result = tuner.personalize(SHIFT, later, subject=subject, out=out, **options)
    after = read_table(out)["groups"]
    assert read_constants(out, subject).profile == result.params.profile
    assert after.pop(subject) != before.pop(subject)
    assert after == before
    assert ("# Ask Ann" in out.read_text()) == name.endswith("toml")
    assert "format = 2" in out.read_text() or '"format": 2' in out.read_text()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "[groups.zed.params]\nshift_bpm = 1.5\n",
        "groups = { zed = { params = { shift_bpm = 1.5 } } }\n",
        "groups.zed.params.shift_bpm = 1.5\n",
    ],
)
def test_groups_that_were_written_by_hand_are_kept(tmp_path, text, encoding):
    out = tmp_path / "all.toml"
    out.write_text(text, encoding, newline="\r\n")
    result = tuner.tune(SHIFT, DATA[0], by="subject", out=out, **OPTIONS)
    assert read_constants(out, "zed").profile.params == {"shift_bpm": 1.5}
    assert read_constants(out, "ann").profile == result.params.profile


def test_new_groups_join_those_that_the_file_has(tmp_path):
    out = tmp_path / "all.toml"
    tuner.tune(SHIFT, DATA[:2], by="subject", out=out, **OPTIONS)
    tuner.personalize(SHIFT, DATA[1:], out=out, **OPTIONS)
    assert sorted(read_table(out)["groups"]) == NAMES


@pytest.mark.parametrize(
    ("by", "algorithm", "message"),
    [
        ("subject", "shift", "holds a profile for each of ann, b. 2, cy"),
        (None, "other", "holds constants for other, which would be lost"),
        ("subject", "other", "holds constants for other, which would be lost"),
    ],
)
def test_what_cannot_be_kept_is_refused_before_any_work(tmp_path, by, algorithm, message):
    out, calls = tmp_path / "out.toml", []
    first = tuner.Algorithm(
        algorithm, parameters=SHIFT.parameters.values(), stages=[level, shifted]
    )
    tuner.tune(first, DATA, by=by, out=out, **OPTIONS)
    before = out.read_bytes()
    with pytest.raises(tuner.TunerError, match=message):
        tuner.crossval(counting(calls), DATA, out=out, **OPTIONS)
    assert out.read_bytes() == before and not calls

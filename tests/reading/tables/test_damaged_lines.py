"""A damaged sample keeps its time, a remark takes none, and both are counted."""

import numpy as np
import pytest

from tuner import load

PPG = np.rint(990 + 90 * np.sin(7 * np.arange(500) / 25)).astype(int)
PLACES = np.arange(7, 500, 10)
FORMS = [("", "{v}"), ("red,ir\n", "{v},{v}"), ("temp,ppg\n", "31,{v}"), ("", "red={v}, ir={v}")]


def read_lines(tmp_path, header, lines):
    (tmp_path / "a.txt").write_text(header + "\n".join(lines) + "\n", encoding="utf-8")
    return load(tmp_path / "a.txt", rate_hz=25)[0]


def assert_samples_keep_their_places(read):
    assert read.ppg.shape[1] == PPG.size
    np.testing.assert_array_equal(np.delete(read.ppg[-1], PLACES), np.delete(PPG, PLACES))


@pytest.mark.parametrize("damage", ["re?=9#1 i", "9#1", "\ufffd\ufffd", '"9x', "9\x005"])
@pytest.mark.parametrize(("header", "form"), FORMS)
def test_a_damaged_line_keeps_its_time(header, form, damage, tmp_path):
    lines = [damage if n in PLACES else form.format(v=v) for n, v in enumerate(PPG)]
    read = read_lines(tmp_path, header, lines)
    assert_samples_keep_their_places(read)
    assert "50 of its lines were not understood" in read.warnings[0]


@pytest.mark.parametrize("remark", ["-----", "```", "No finger?", "Battery at 15 %"])
@pytest.mark.parametrize(("header", "form"), FORMS)
def test_a_remark_takes_no_time(header, form, remark, tmp_path):
    lines = [form.format(v=value) for value in PPG]
    for place in PLACES[::-5]:
        lines.insert(place, remark)
    read = read_lines(tmp_path, header, lines)
    np.testing.assert_array_equal(read.ppg[-1], PPG)
    assert "10 of its lines were not understood" in read.warnings[0]


@pytest.mark.parametrize(
    ("form", "damaged"), [("ppg={v}", "pg={v}"), (">red:{v}\n>ir:{v}", ">red:{v}\n>i#9")]
)
def test_a_damaged_name_in_a_log_of_one_value_a_line(form, damaged, tmp_path):
    lines = [(damaged if n in PLACES else form).format(v=v) for n, v in enumerate(PPG)]
    assert_samples_keep_their_places(read_lines(tmp_path, "", lines))


@pytest.mark.parametrize("form", ["ppg={:,}", "ppg={},0"])
def test_commas_within_a_logs_numbers(form, tmp_path):
    read = read_lines(tmp_path, "", map(form.format, PPG))
    np.testing.assert_array_equal(read.ppg, [PPG])


def test_a_logs_names_match_in_any_case(tmp_path):
    lines = [f"PPG={v}" if n == 9 else f"ppg={v}" for n, v in enumerate(PPG)]
    np.testing.assert_array_equal(read_lines(tmp_path, "", lines).ppg, [PPG])


@pytest.mark.parametrize("title", ["Left wrist, after lunch\n\n", "Second try\n", "=====\n"])
def test_a_title_over_a_bare_column(title, tmp_path):
    np.testing.assert_array_equal(read_lines(tmp_path, title, map(str, PPG)).ppg, [PPG])


@pytest.mark.parametrize("form", ["ppg={v}", ">ppg:{v}", "red={v}, ir={v}"])
def test_lines_that_ran_together_are_two_samples(form, tmp_path):
    text = "".join(form.format(v=v) + "\n" * (n not in PLACES) for n, v in enumerate(PPG))
    np.testing.assert_array_equal(read_lines(tmp_path, "", [text]).ppg[-1], PPG)

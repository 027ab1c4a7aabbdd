"""Programs written against a release keep working: adding is free, removing or renaming fails."""

import json

import pytest

from tests.released import surface


def lost(release, title, facts):
    released = json.loads((release / "surface.json").read_bytes())
    return sorted({*released.get(title, ())} - {*facts})


def test_every_recorded_fact_is_still_checked(release):
    released = json.loads((release / "surface.json").read_bytes())
    assert {*released} <= {*surface.DECLARED, *surface.COMMAND_LINES}


@pytest.mark.parametrize("title", surface.DECLARED)
def test_names_and_signatures_are_kept(release, title):
    assert lost(release, title, surface.DECLARED[title]()) == []


@pytest.mark.slow
@pytest.mark.parametrize("line", surface.COMMAND_LINES)
def test_statuses_keys_and_columns_are_kept(release, files, line):
    if line not in json.loads((release / "surface.json").read_bytes()):
        pytest.skip("this release lacks the command or its files")
    # Every release leaves a correlation out where the estimates happen to be constant.
    optional = {"key .metrics.pearson", "key .metrics.spearman"} if "level.py" in line else set()
    assert lost(release, line, {*surface.output_facts(line), *optional}) == []

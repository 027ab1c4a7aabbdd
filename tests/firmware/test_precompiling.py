import pytest

from tests.firmware.making import RAMP, glue, load, shown, wrap_compiler

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("compiler")]

# With <stdlib.h> first, this takes the library's macro in place of its own.
ORDER_MATTERS = (
    "#ifndef EXIT_FAILURE\n#define EXIT_FAILURE 5\n#endif\nconst int own = EXIT_FAILURE;\n"
)


@pytest.fixture
def build(folder, monkeypatch):
    """Loads a source, and builds until it may have been precompiled."""
    monkeypatch.setattr("tuner.firmware.build.precompiling.PLAIN_BUILDS_FIRST", 1)
    log = folder.parent / "calls"
    wrap_compiler(folder, monkeypatch, f'echo "$@" >> "{log}"', "CXX")

    def run(head, value):
        source = f"{head}#include <stdlib.h>\n"
        files = {"a.cpp": source + glue(f"return {value};", 'extern "C"')}
        toml = 'sources = ["a.cpp"]\nflags = ["-include", "n.h"]\nparameters.N = {}'
        algorithm = load(folder, toml, files | {"n.h": "#pragma once\n#define N 60\n"})
        shown(algorithm)
        log.write_text("")
        return algorithm, shown(algorithm, N=70)[0], log.read_text().count("-include") == 2

    return run


def test_the_systems_headers_are_precompiled(build):
    algorithm, *outcome = build("", "abs(-N)")
    assert outcome == [70, True]
    assert algorithm.sanitize({"N": 70}, RAMP) == []


@pytest.mark.parametrize(
    "head", [ORDER_MATTERS, "#define M N\n#if M\nconst int own = 5;\n#endif\n"]
)
def test_not_where_that_could_change_the_code(build, head):
    assert build(head, "N + own")[1:] == (75, False)


def test_a_change_that_only_later_candidates_show_is_reported(build):
    algorithm, *_ = build(ORDER_MATTERS, "N > 65 ? N + own : N")
    [finding] = algorithm.sanitize({"N": 70}, RAMP)
    assert "a plain build, without precompiled headers, gives different" in finding

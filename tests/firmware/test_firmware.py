import shutil
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import numpy as np
import pytest

from tests.firmware.making import RAMP, glue, load, one_file, shown, wrap_compiler, write
from tuner import TunerError
from tuner.errors import MachineError
from tuner.estimators.registry import get_algorithm
from tuner.firmware.system import build_cache
from tuner.model.signals import Signals

pytestmark = pytest.mark.usefixtures("compiler")

TWO_FILES = {
    "pulse.h": "#define BASE 60\n#define BIAS 1\nint pulse(void);\n",
    "pulse.c": '#include "pulse.h"\nint pulse(void) { return BASE; }\n',
    "glue.c": '#include "pulse.h"\n' + glue("return pulse() + BIAS;"),
}
TWO_FILES_TOML = 'sources = ["pulse.c", "glue.c"]\nparameters = { BASE = {}, BIAS = {} }\n'


def test_a_window_gets_what_its_last_sample_returned_from_fresh_memory(folder):
    algorithm = one_file(folder, glue("static int n; return ++n == 100 ? 0 : n + ppg[0] + ppg[1];"))
    for _ in range(2):
        np.testing.assert_array_equal(shown(algorithm), [160, np.nan, 240])


def test_the_input_settings(folder):
    source = "#define WHAT 0\nextern float tuner_rate_hz;\n" + glue(
        "static float n, sum, squares; n++;"
        "if (n <= 200) { sum += ppg[0] - 500; squares += (ppg[0] - 500) * (ppg[0] - 500); }"
        "float all[] = { n, 500 + sum / 200, squares / 200, acc[2], tuner_rate_hz };"
        "return all[WHAT];"
    )
    top = "input = { rate_hz = 25, acc_counts_per_g = 1024, ppg_mean = 500, ppg_sd = 10 }"
    algorithm = one_file(folder, source, "WHAT = {}", top)
    time_s = np.arange(1000) / 100
    ppg = 9e6 + np.where(time_s < 8, 300, 9000) * np.sin(2 * np.pi * time_s)
    signals = Signals(ppg[None], np.outer([0, 0, 0.5], np.ones(1000)), 100.0)
    last = [shown(algorithm, signals, WHAT=what)[-1] for what in range(5)]
    assert last == pytest.approx([250, 500, 100, 512, 25], rel=0.03)


def test_a_main_and_calls_to_hardware_that_the_glue_never_reaches(folder):
    source = "void i2c(void);\nint main(void) { i2c(); }\nint signal, read, write, time;\n"
    assert shown(one_file(folder, source + glue("return 70 + signal + read;"))) == [70] * 3


@pytest.mark.slow
def test_only_what_a_constant_touches_is_compiled_and_only_once(folder, monkeypatch):
    log = folder.parent / "calls"
    wrap_compiler(folder, monkeypatch, f'echo "$@" >> "{log}"')
    algorithm = load(folder, TWO_FILES_TOML, TWO_FILES)
    shown(algorithm)

    def compiled(algorithm, **params):
        log.write_text("")
        assert shown(algorithm, **params)[0] == params["BASE"] + params["BIAS"]
        return [word for word in log.read_text().split() if word.endswith(".c")]

    assert compiled(algorithm, BASE=70, BIAS=1) == ["pulse.c"]
    assert compiled(algorithm, BASE=60, BIAS=2) == ["glue.c"]
    assert compiled(algorithm, BASE=70, BIAS=2) == []
    assert compiled(get_algorithm(folder / "watch.toml"), BASE=70, BIAS=2) == []
    assert log.read_text() == ""


def test_a_name_that_is_pasted_together_still_counts(folder):
    source = "#define GAIN_1 5\n#define GAIN(n) GAIN_##n\n" + glue("return GAIN(1);")
    algorithm = one_file(folder, source, "GAIN_1 = {}")
    assert [shown(algorithm, GAIN_1=value)[0] for value in (5, 6)] == [5, 6]


@pytest.mark.slow
def test_every_edit_changes_the_hash_and_a_move_does_not(folder, monkeypatch):
    first = load(folder, TWO_FILES_TOML, TWO_FILES).source_hash
    moved = shutil.copytree(folder, folder.parent / "moved")
    assert get_algorithm(moved / "watch.toml").source_hash == first
    hashes = [first]
    for more in ('flags = ["-O1"]', 'flags = ["-lc"]', "input = { rate_hz = 25 }"):
        hashes.append(load(folder, TWO_FILES_TOML + more).source_hash)
    for name in ("pulse.h", "glue.c"):
        hashes.append(load(folder, TWO_FILES_TOML, {name: TWO_FILES[name] + ";"}).source_hash)
    wrap_compiler(folder, monkeypatch, "")
    hashes.append(load(folder, TWO_FILES_TOML).source_hash)
    assert len(set(hashes)) == len(hashes)


def test_it_travels_with_its_sources_and_serves_threads(folder):
    algorithm = load(folder, TWO_FILES_TOML, TWO_FILES)
    write(folder, {"pulse.c": "edited during the study"})
    assert shown(algorithm, BASE=33) == [34] * 3
    payload = cloudpickle.dumps(algorithm)
    shutil.rmtree(folder)
    remote, values = cloudpickle.loads(payload), [40, 41, 40, 42, 41, 42]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda a: shown(remote, RAMP, BASE=a)[0] - 1, values)) == values


def test_a_worker_with_another_compiler_stops_the_study(folder, monkeypatch):
    wrap_compiler(folder, monkeypatch, "")
    payload = cloudpickle.dumps(load(folder, TWO_FILES_TOML, TWO_FILES))
    wrap_compiler(folder, monkeypatch, "echo 'other version 1.0' >&2")
    with pytest.raises(MachineError, match="a worker has another"):
        shown(cloudpickle.loads(payload), BASE=99)


def test_no_compiler_says_what_to_install(folder, monkeypatch):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", str(folder))
    with pytest.raises(MachineError, match=r"A C compiler is needed.*apt install"):
        load(folder, TWO_FILES_TOML, TWO_FILES)


@pytest.mark.slow
@pytest.mark.parametrize(
    "fault", ["echo 'as: No space left on device' >&2; exit 1", "kill -KILL $$"]
)
def test_the_machines_faults_are_not_the_candidates(folder, monkeypatch, fault):
    wrap_compiler(folder, monkeypatch, f'if [ -n "$BROKEN" ]; then {fault}; fi')
    algorithm = load(folder, TWO_FILES_TOML, TWO_FILES)
    monkeypatch.setenv("BROKEN", "1")
    with pytest.raises(MachineError):
        shown(algorithm)
    monkeypatch.delenv("BROKEN")
    assert shown(algorithm) == [61] * 3


def test_cpp_glue_without_c_linkage(folder):
    algorithm = load(folder, 'sources = ["glue.cpp"]', {"glue.cpp": glue("return 1;")})
    with pytest.raises(TunerError, match='as extern "C"'):
        shown(algorithm)


def test_the_build_cache_survives_damage_and_stays_small(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    assert build_cache.cached("a", lambda: b"first") == b"first"
    assert build_cache.cached("a", lambda: b"second") == b"first"
    [file] = tmp_path.rglob("a")
    file.write_bytes(file.read_bytes()[:-1])
    assert build_cache.cached("a", lambda: b"third") == b"third"
    build_cache.prune(10)
    assert not file.exists()
    file.touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(file))  # No folder can be made there.
    assert build_cache.cached("a", lambda: b"fourth") == b"fourth"

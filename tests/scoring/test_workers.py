import os
import subprocess
import sys

import pytest

import tuner
from tests.helpers import LIGHT, QUICK, SHIFT, biased, counting, end_tree, wait_until
from tuner.scoring import evaluator, workers
from tuner.scoring.batches import by_candidate, by_segment
from tuner.scoring.examples import Segment
from tuner.scoring.runner import Setup
from tuner.search.optimizers import OPTIMIZERS
from tuner.tracking.server import free_port

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def workers_start_at_once(monkeypatch):
    monkeypatch.setattr(evaluator, "_MANY_WINDOWS", 0)


def outcome(result):
    profiles = [fold.params.profile for fold in result.folds]
    return result.params.profile, profiles, result.mae, result.folds, result.searches


@pytest.mark.parametrize("optimizer", OPTIMIZERS)
def test_one_seed_gives_one_result_with_any_number_of_workers(people, optimizer):
    options = {"optimizer": optimizer, "budget": 40, "seed": 3, "set": LIGHT, "workspace": None}
    one, two = (tuner.crossval("cumspec", people, jobs=jobs, **options) for jobs in (1, 2))
    assert outcome(one) == outcome(two)


def test_a_single_search_gives_one_result_when_its_batches_are_shared_out(people, monkeypatch):
    monkeypatch.setattr(workers, "_WORTH_STARTING_S", 0)
    monkeypatch.setattr(evaluator, "_MANY_WINDOWS", 10**9)
    for data in (people, people[:1]):
        options = {"budget": 40, "set": LIGHT, "workspace": None}
        one, two = (tuner.tune("cumspec", data, jobs=jobs, **options) for jobs in (1, 2))
        assert outcome(one) == outcome(two)


def test_signals_are_packed_once_however_many_tasks_there_are(monkeypatch):
    pack, packed = tuner.Signals.__reduce__, []
    monkeypatch.setattr(tuner.Signals, "__reduce__", lambda self: packed.append(self) or pack(self))
    data = tuner.simulate(3, duration_s=20, rate_hz=25)
    tuner.crossval("cumspec", data, set=LIGHT, budget=20, repeats=2, jobs=2, workspace=None)
    assert len(packed) == 3


def dying(marker, *, always=False):
    """SHIFT, but the first worker to run it dies. It is a closure, so workers get its code."""
    parent = os.getpid()

    def shifted(signals, shift_bpm):
        if os.getpid() != parent and (always or not marker.exists()):
            marker.touch()
            os.kill(os.getpid(), 9)
        return [window.ppg.mean() + shift_bpm for window in signals.windows()]

    return tuner.Algorithm("shift", parameters=SHIFT.parameters.values(), stages=[shifted])


@pytest.fixture
def biased_people():
    return [biased(name, 5, windows=12) for name in "abcd"]


def test_a_dead_workers_task_is_run_again(tmp_path, biased_people, caplog):
    result = tuner.crossval(
        dying(tmp_path / "died"), biased_people, budget=30, jobs=2, workspace=None, timeout=0
    )
    assert "A worker died" in caplog.text
    assert outcome(result) == outcome(
        tuner.crossval(counting([]), biased_people, budget=30, **QUICK)
    )


def test_workers_that_always_die_end_the_study_clearly(tmp_path, biased_people, monkeypatch):
    monkeypatch.setattr(workers, "_MOST_DEATHS_IN_A_ROW", 2)
    with pytest.raises(tuner.TunerError, match="Workers keep dying"):
        tuner.crossval(dying(tmp_path / "died", always=True), biased_people, **QUICK | {"jobs": 2})


@pytest.fixture
def cluster(tmp_path):
    """A scheduler and two workers on loopback, in a folder that holds none of our files."""
    from distributed import Client

    port, dask = free_port(0), [sys.executable, "-m", "dask"]
    address, local = (
        f"tcp://127.0.0.1:{port}",
        ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"],
    )
    commands = [[*dask, "scheduler", "--port", str(port), *local]]
    commands += [[*dask, "worker", address, "--nthreads", "1", "--no-nanny", *local]] * 2
    processes = [subprocess.Popen(c, cwd=tmp_path, stderr=subprocess.DEVNULL) for c in commands]
    try:
        with Client(address, timeout=90) as client:
            client.wait_for_workers(2, timeout=90)
        yield address, processes[1:]
    finally:
        for process in processes:
            end_tree(process)


def test_a_cluster_gives_the_local_result_though_a_worker_is_killed(
    cluster, tmp_path, biased_people
):
    address, processes = cluster
    algorithm = dying(tmp_path / "died")
    for study in (tuner.crossval, tuner.tune):
        remote = study(algorithm, biased_people, budget=30, scheduler=address, **QUICK)
        assert outcome(remote) == outcome(study(counting([]), biased_people, budget=30, **QUICK))
    isolated = tuner.tune(SHIFT, biased_people, budget=30, scheduler=address, workspace=None)
    assert isolated.params == tuner.tune(SHIFT, biased_people, budget=30, **QUICK).params
    wait_until(lambda: sorted(process.poll() or 0 for process in processes) == [-9, 0])


def test_no_scheduler_is_a_clear_error(biased_people, monkeypatch):
    monkeypatch.setattr("tuner.scoring.cluster._CONNECT_TIMEOUT_S", 0.5)
    with pytest.raises(tuner.TunerError, match="No Dask scheduler answers"):
        tuner.tune(
            SHIFT, biased_people, scheduler=f"tcp://127.0.0.1:{free_port(0)}", workspace=None
        )


def test_a_worker_whose_memory_grows_is_not_restarted():
    """This rests on a private setting of loky, so a new joblib must pass here."""
    from joblib.externals.loky import process_executor

    assert "_MAX_MEMORY_LEAK_SIZE" in process_executor._process_worker.__code__.co_names

    def limit(runner, task):
        return process_executor._MAX_MEMORY_LEAK_SIZE

    with workers.Workers(Setup(SHIFT, {}, False, ""), workers.Resources(jobs=2)) as pool:
        pool.start_workers()
        assert {output for _, output in pool.run(limit, [0, 1])} == {sys.maxsize}


@pytest.mark.parametrize("cut", [by_segment, by_candidate])
@pytest.mark.parametrize(("n_segments", "n_candidates"), [(1, 40), (30, 1), (7, 900)])
def test_batches_hold_each_track_once_and_fill_the_workers(cut, n_segments, n_candidates):
    wanted = {Segment(str(n), 0, 300 + n): list(range(n_candidates)) for n in range(n_segments)}
    batches = cut([{}] * n_candidates, wanted, 4)
    cells = [
        (segment, n) for batch in batches for segment, numbers in batch.wanted for n in numbers
    ]
    assert sorted(cells) == sorted((segment, n) for segment in wanted for n in wanted[segment])
    assert len(batches) >= 4

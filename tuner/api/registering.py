"""Putting a run's profile into MLflow's model registry."""

import json
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

from tuner.api import model_loader
from tuner.api.model_check import check_model
from tuner.errors import TunerError
from tuner.estimators.registry import get_algorithm, is_built_in
from tuner.fitting.spaces import check_made_for
from tuner.outputs import bundling
from tuner.profiles.files import Constants, write_constants
from tuner.tracking import model_registry
from tuner.tracking.past_runs import run_constants
from tuner.tracking.store import Store
from tuner.tracking.workspace import DEFAULT_WORKSPACE, Workspace

_LOADER = "ppg_tuner_model.py"


def register(
    run_id: str,
    *,
    name: str,
    algorithm: str | Path | None = None,
    workspace: str | Path = DEFAULT_WORKSPACE,
) -> list[model_registry.Registered]:
    """Make a run's profile the next version of the model `name`, for `mlflow.pyfunc.load_model`.

    A study with a profile for each person or group gives a version for each. `algorithm` is
    "file.py:name" or "file.toml", for when that is no longer where the study found it.
    """
    store = Store(Workspace(workspace, create=False))
    model_registry.check_name(name)
    registered, bundles = [], dict[str, Path]()
    with tempfile.TemporaryDirectory() as scratch:
        loader = Path(shutil.copyfile(model_loader.__file__, Path(scratch, _LOADER)))
        needs: dict[Path, list[str]] = {}
        for run in model_registry.runs_with_profiles(store, run_id):
            tags = run.data.tags
            if known := model_registry.find_version(store, run, name):
                registered.append(known)
                continue
            constants = run_constants(store, run.info.run_id)
            if tags["algorithm"] not in bundles:
                bundles[tags["algorithm"]] = folder = Path(scratch, str(len(bundles)), "profile")
                _bundle(folder, tags, constants, algorithm)
                needs[folder] = bundling.requirements(folder.rglob("*.py"))
            folder = bundles[tags["algorithm"]]
            write_constants(constants, folder / model_loader.PROFILE)
            registered.append(
                model_registry.add_version(store, run, name, folder, loader, needs[folder])
            )
    return registered


def _bundle(
    folder: Path, tags: Mapping[str, str], constants: Constants, given: str | Path | None
) -> None:
    source = str(given or tags.get("algorithm_source", tags["algorithm"]))
    remedy = "Name its file with --algorithm FILE.py:NAME or --algorithm FILE.toml."
    try:
        algorithm = get_algorithm(source)
    except TunerError as error:
        if given:
            raise
        cause = f" {error}" * ("algorithm_source" in tags)
        raise TunerError(
            f"The algorithm {tags['algorithm']} is not found.{cause} {remedy}"
        ) from None
    if not given and algorithm.source_hash != tags.get("algorithm_hash", ""):
        raise TunerError(
            f"{source} has changed since the study, or its compiler has, so the run's figures may "
            "not hold. Run the study again, or take it as it is now by naming it with --algorithm."
        )
    assert constants.profile
    check_made_for(algorithm, constants.algorithm)
    profile = constants.profile.with_each(algorithm.resolve)
    folder.mkdir(parents=True)
    if is_file := not is_built_in(algorithm):
        copy = bundling.copy_algorithm(source, algorithm, profile, folder / "algorithm")
        source = Path(copy).relative_to(folder).as_posix()
    delayed = json.loads(tags.get("runs_delayed", json.dumps(tags["timing"] == "delayed")))
    settings = {"algorithm": source, "is_file": is_file, "delayed": delayed}
    (folder / model_loader.SETTINGS).write_text(json.dumps(settings), "utf-8")
    if is_file:
        write_constants(constants, folder / model_loader.PROFILE)
        check_model(folder, algorithm, json.loads(tags.get("signals", "{}")))
    bundling.zip_package(folder / model_loader.PACKAGE)

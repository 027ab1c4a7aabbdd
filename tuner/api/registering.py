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
    """Add a run's profile to MLflow's model registry, as the next version of the model `name`.

    `mlflow.pyfunc.load_model` can then load the model. Its `predict` takes a table of one
    recording's samples, and returns a table with a row for each window. If the run is already
    registered under this name, its existing version is returned.

    Parameters
    ----------
    run_id : str
        The id of a finished run that has a profile, such as `result.run_id` of `tune` or
        `personalize`. `tuner runs` lists the ids.
    name : str
        The model's name in the registry: letters, digits and "_", with spaces, "-" or "."
        allowed between them.
    algorithm : str or Path, default None
        Your own algorithm, as "file.py:name" or "file.toml". Give it if the file has moved or
        changed since the study. With None, the algorithm is loaded from where the study found
        it, and must be unchanged.
    workspace : str or Path, default "tuner-workspace"
        The workspace that holds the run. `MLFLOW_TRACKING_URI` is used if it is set.

    Returns
    -------
    list of Registered
        One item for each version. A study with a profile for each person or group gives a
        version for each. An item has these attributes:

        - `name`, `version`: the model's name and the version's number.
        - `uri`: the address to give to `mlflow.pyfunc.load_model`.
        - `tracking_uri`: the address to give to `mlflow.set_tracking_uri` first. It contains no
          password.
        - `run_id`: the run that the profile comes from.
        - `subject`: the person that the profile is for, or None.

    Raises
    ------
    TunerError
        If the run is unknown, unfinished or has no profile, if the algorithm has changed since
        the study, or if the model's copy of your own algorithm does not run.

    Examples
    --------
    >>> import tuner
    >>> data = tuner.simulate(1, duration_s=30, rate_hz=25)
    >>> result = tuner.tune("cumspec", data, budget=2, jobs=1, report=False, workspace="runs")
    >>> [model] = tuner.register(result.run_id, name="wrist", workspace="runs")
    >>> model.name, model.version, model.uri
    ('wrist', 1, 'models:/wrist/1')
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
        cause = f" {error}" if "algorithm_source" in tags else ""
        raise TunerError(
            f"The algorithm {tags['algorithm']} is not found.{cause} {remedy}"
        ) from None
    if not given and algorithm.source_hash != tags.get("algorithm_hash", ""):
        raise TunerError(
            f"{source} has changed since the study, or its compiler has, so the run's figures may "
            "no longer be true. Run the study again. To register the algorithm as it is now, name "
            "it with --algorithm."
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

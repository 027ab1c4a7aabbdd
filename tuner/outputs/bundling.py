"""All that a registered profile needs to run elsewhere: its algorithm's files, and this package."""

import ast
import logging
import re
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from importlib import metadata
from pathlib import Path

from tuner._toml import read_toml
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.pipeline import Pipeline
from tuner.algorithms.user_file import execute
from tuner.algorithms.watching import watching
from tuner.errors import TunerError
from tuner.estimators.registry import get_algorithm
from tuner.firmware.build.sources import collect
from tuner.firmware.description import FORMAT, describe
from tuner.firmware.system.build_directory import BuildDirectory
from tuner.firmware.system.snapshot import Snapshot
from tuner.profiles.profile import Profile
from tuner.simulation.simulator import simulate

_PACKAGE = Path(__file__).parents[1]
_log = logging.getLogger("tuner")


def copy_algorithm(source: str, algorithm: Algorithm, profile: Profile, top: Path) -> str:
    """Copies the files of `file.py:name` or `file.toml` into `top`. Returns the copy's name."""
    path, name = _located(source)
    if not name:
        snapshot = _program_files(path)
    else:
        read = _python_files(path, algorithm, profile)
        for outside in (each for each in read if not each.is_relative_to(path.parent)):
            _log.warning(f"{algorithm.name} reads {outside}, which the model does not hold.")
        own = [each for each in read if each.is_relative_to(path.parent)]
        snapshot = Snapshot.take(path.parent, own)
    home = snapshot.copy_to(top)
    (home / path.name).write_bytes(path.read_bytes())
    copy = f"{home / path.name}:{name}" if name else str(home / path.name)
    try:
        get_algorithm(copy)
    except TunerError as error:
        raise TunerError(
            f"{source} does not load from a copy of its files: {error} Keep the files that it "
            "needs in its own folder, and give their paths relative to the algorithm's file."
        ) from error
    _log.info(f"The model holds {', '.join(sorted({*snapshot.files, path.name}))}.")
    return copy


def algorithm_files(source: str, algorithm: Algorithm) -> list[Path]:
    """The files that `file.py:name` or `file.toml` needs, as far as they can be detected."""
    path, name = _located(source)
    if name:
        return [path, *_python_files(path, algorithm, Profile(algorithm.defaults))]
    return [path, *(path.parent / file for file in _program_files(path).files)]


def zip_package(path: Path) -> None:
    files = {file: file.relative_to(_PACKAGE.parent) for file in _PACKAGE.rglob("*")}
    if not (_PACKAGE / "search_spaces").is_dir():  # In a checkout they lie beside the package.
        spaces = _PACKAGE.parent.glob("search_spaces/*.toml")
        files |= {file: Path("tuner", "search_spaces", file.name) for file in spaces}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for file, name in sorted(files.items()):
            if file.is_file() and "__pycache__" not in name.parts:
                archive.write(file, name)


def requirements(python_files: Iterable[Path]) -> list[str]:
    """The libraries that this package and these files need, pinned to the installed versions.

    A library that was installed from a folder or a URL is left out, and so is this package. On a
    public index, the same name may belong to someone else's package.
    """
    names = {"mlflow"}
    with suppress(metadata.PackageNotFoundError):
        lines = (line for line in metadata.requires("ppg-tuner") or [] if ";" not in line)
        names |= {re.split(r"[^\w.-]", line)[0] for line in lines}
    if modules := {module for file in python_files for module in _imports(file)} - {"tuner"}:
        providers = metadata.packages_distributions()
        names |= {name for module in modules for name in providers.get(module, [])}
    pinned = set()
    for name in names - {"ppg-tuner", "ppg_tuner"}:
        with suppress(metadata.PackageNotFoundError):
            installed = metadata.distribution(name)
            if installed.read_text("direct_url.json"):
                _log.warning(
                    f"{name} was installed from a folder or a URL, so the model's requirements "
                    "omit it. Install it wherever the model is run."
                )
            else:
                pinned.add(f"{installed.name}=={installed.version.partition('+')[0]}")
    return sorted(pinned, key=str.lower)


def _located(source: str) -> tuple[Path, str]:
    """The file, and the algorithm's name in it. The name is "" for firmware and programs."""
    is_program = source.lower().endswith(".toml")
    file, _, name = (source, "", "") if is_program else source.rpartition(":")
    path = Path(file).expanduser().absolute()
    return path.parent.resolve() / path.name if is_program else path.resolve(), name


def _program_files(path: Path) -> Snapshot:
    description = describe(read_toml(path, newest_format=FORMAT), path.parent)
    if description.sources:
        build_directory = BuildDirectory()
        try:
            return collect(description, build_directory)[0].snapshot
        finally:
            build_directory.close()
    relative = [word for word in description.command if not Path(word).is_absolute()]
    named = [word for word in relative if len(word) < 256 and (path.parent / word).is_file()]
    return Snapshot.take(path.parent, [*description.files, *named])


def _python_files(path: Path, algorithm: Algorithm, profile: Profile) -> list[Path]:
    """The neighbouring modules that the algorithm imports, and the files that it opens."""
    signals = simulate(1, duration_s=60)[0].signals
    with watching() as opened:
        neighbours = execute(path, path.read_bytes())[1]
        for member in profile.members:
            with suppress(Exception):  # The algorithm may need signals of another kind.
                Pipeline(algorithm, member).columns(signals)
    read = {Path(file).resolve() for file in opened.read - opened.written}
    return sorted(file for file in {*neighbours, *read} if file.is_file())


def _imports(file: Path) -> set[str]:
    found = set()
    with suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(file.read_bytes())):
            if isinstance(node, ast.Import):
                found |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                found.add(node.module)
    return {name.partition(".")[0] for name in found}

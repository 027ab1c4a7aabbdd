"""Loading the user's own algorithm from `file.py:name`."""

import sys
import traceback
from pathlib import Path
from types import ModuleType

from tuner._hashing import digest
from tuner.algorithms.algorithm import Algorithm
from tuner.algorithms.watching import content_hash, watching
from tuner.errors import TunerError, describe, suggest


def load_from_file(reference: str) -> Algorithm:
    """Run the file afresh, and return the algorithm that it names."""
    file, _, name = reference.rpartition(":")
    if reference.endswith(".py"):
        raise TunerError(f"{reference}: name the algorithm too, as {reference}:name.")
    path = Path(file).expanduser()
    try:
        source = path.read_bytes()
    except OSError as error:
        raise TunerError(f"{path}: {error.strerror}. Check the path before the colon.") from error
    with watching() as opened:
        namespace, neighbours = execute(path.resolve(), source)
    found = namespace.get(name)
    if not isinstance(found, Algorithm):
        known = [key for key, value in namespace.items() if isinstance(value, Algorithm)]
        remedy = "Declare it with @tuner.algorithm(...) or tuner.Algorithm(...)."
        hint = suggest(name, known) if known and found is None else remedy
        raise TunerError(f"{path} has no algorithm '{name}'. {hint}")
    files = sorted({*map(str, neighbours), *opened.read} - opened.written)
    found.source_hash = digest(name, source, *filter(None, map(content_hash, files)))
    return found


def execute(path: Path, source: bytes) -> tuple[dict[str, object], list[Path]]:
    """Runs the file. Returns its global names, and the files beside it that it imported.

    These modules are removed from `sys.modules` afterwards. The next load then sees any edit, and
    cloudpickle sends their code to workers, not a module name that a worker could not import.
    """
    module = ModuleType(f"_tuner_user_{digest(source)}")
    module.__file__ = str(path)
    before, wrote_bytecode = set(sys.modules), sys.dont_write_bytecode
    sys.modules[module.__name__] = module
    sys.path.insert(0, str(path.parent))
    sys.dont_write_bytecode = True
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        lines = [
            f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
        ]
        where = f"{path}, line {lines[-1]}" if lines else str(path)
        cause = f"{type(error).__name__}: {error}"
        if isinstance(error, SystemExit):
            cause = f'{describe(error)}. Put that under `if __name__ == "__main__":`.'
        raise TunerError(f"{where}: {cause}") from error
    finally:
        sys.dont_write_bytecode = wrote_bytecode
        sys.path.remove(str(path.parent))
        del sys.modules[module.__name__]
        neighbours = _forget_neighbours(set(sys.modules) - before, path.parent)
    return vars(module), neighbours


def _forget_neighbours(module_names: set[str], folder: Path) -> list[Path]:
    files = []
    for name in sorted(module_names):
        file = Path(getattr(sys.modules[name], "__file__", None) or "")
        package = name.partition(".")[0]
        is_beside = file == folder / f"{package}.py" or file.is_relative_to(folder / package)
        if is_beside and package != "tuner":
            files.append(file)
            del sys.modules[name]
    return files

"""What happens to a finished result: constants file, report, record and MLflow run."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from tuner._files import check_writable, write_whole
from tuner._version import __version__
from tuner.algorithms.algorithm import Algorithm
from tuner.api.command_line import command_line, with_tables_as_files
from tuner.errors import TunerError
from tuner.profiles.files import Constants, write_constants
from tuner.profiles.profile import profile_of
from tuner.results.result import Result
from tuner.tracking.record import save_record, study_folder
from tuner.tracking.workspace import Workspace

CONSTANTS, PATCH = "constants.toml", "constants.patch"
_log = logging.getLogger("tuner")


def is_patch(out: str | Path | None) -> bool:
    return Path(out or "").suffix.lower() in (".patch", ".diff")


class Keeper:
    """Made before the work, so that a wrong path or a server that is down shows at once."""

    def __init__(self, options: Mapping[str, Any], algorithm: Algorithm) -> None:
        self._options, self._algorithm = options, algorithm
        self._out = Path(options["out"]).expanduser() if "out" in options else None
        if self._out:
            check_writable(self._out)
        folder = options["workspace"]
        self.workspace = None if folder is None else Workspace(folder)
        if self.workspace:
            check_writable(self.workspace.scores_path)
            if self.workspace.tracking_uri:
                from tuner.tracking.store import Store

                Store(self.workspace)

    def warm_up(self) -> None:
        """Load what `keep` needs. Any trouble comes up again there, and is reported then."""
        if self.workspace:
            from tuner.tracking.store import Store

            if self._options.get("report", True):
                import_module("tuner.report.page")
            with suppress(TunerError):
                Store(self.workspace)

    def keep(self, result: Result, opening: Sequence[str], given: Mapping[str, Any]) -> None:
        """Fills in the result's paths and run id. A step that fails costs no other."""
        name = self._options.get("name") or _run_name(result)
        constants = _constants(result, name)
        if constants and self._out:
            with _or_warn(result, "Its constants are in the result all the same."):
                if is_patch(self._out):
                    self._write_patch(result, self._out)
                else:
                    write_constants(constants, self._out)
                    result.constants_path = self._out.absolute()
        if self.workspace:
            with _or_warn(result, "Run the same command again; it goes on from the stored scores."):
                folder = study_folder(self.workspace, result, name)
                repeat = command_line(opening, with_tables_as_files(given, folder))
                self._save(result, folder, name, constants, repeat)
                with _or_warn(result, "The study is saved: `tuner log` logs it later."):
                    result.run_id = self._log(self.workspace, folder)

    def _save(
        self,
        result: Result,
        folder: Path,
        name: str,
        constants: Constants | None,
        command_line: str,
    ) -> None:
        if constants:
            write_constants(constants, folder / CONSTANTS)
            result.constants_path = result.constants_path or folder / CONSTANTS
            if self._algorithm.patch and result.params and result.form == "single":
                self._write_patch(result, folder / PATCH)
        save_record(folder, result, name, command_line)
        if self._options.get("report", True):
            from tuner.report.page import write_report

            result.report_path = write_report(result, folder, name, command_line)

    def _write_patch(self, result: Result, path: Path) -> None:
        assert self._algorithm.patch
        assert result.params
        write_whole(path, self._algorithm.patch(dict(result.params)))
        result.patch_path = result.patch_path or path.absolute()

    def _log(self, workspace: Workspace, folder: Path) -> str:
        from tuner.tracking.store import Store
        from tuner.tracking.upload import log_study

        return log_study(workspace, Store(workspace), folder)


@contextmanager
def _or_warn(result: Result, remedy: str) -> Iterator[None]:
    try:
        yield
    except TunerError as error:
        _log.warning(f"{error} {remedy}")
        result.notes.append(f"Not all was kept: {error} {remedy}")


def _run_name(result: Result) -> str:
    settings = result.settings
    details = [result.protocol, *["delayed"] * result.delayed]
    if "optimizer" in settings:
        details.append(f"{settings['optimizer']} {settings['budget']}, seed {settings['seed']}")
    whom = f"{settings['subject']} of " if settings.get("subject") else ""
    return f"{result.command} {result.algorithm} on {whom}{result.dataset} ({', '.join(details)})"


def _constants(result: Result, name: str) -> Constants | None:
    def origin(label: str, mae: float) -> dict[str, Any]:
        return {
            "study": f"{name}: {label}" if label else name,
            "mae_bpm": round(mae, 4),
            "mae_is": result.labels,
            "data_fingerprint": result.settings["data_fingerprint"],
            "version": __version__,
            "fitted_on": result.fitted_on[label],
        }

    if result.params:
        return Constants(result.algorithm, profile_of(result.params), origin("", result.mae))
    groups = {
        fold.label: Constants(fold.algorithm, profile_of(fold.params), origin(fold.label, fold.mae))
        for fold in result.folds
    }
    return Constants(result.algorithm, None, groups=groups) if groups else None

"""What happens to a finished result: constants file, report, record and MLflow run."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

from tuner._files import check_writable, write_whole
from tuner.algorithms.algorithm import Algorithm
from tuner.api.command_line import command_line, with_tables_as_files
from tuner.errors import TunerError
from tuner.model.dataset import Dataset
from tuner.outputs.constants_file import constants_of_result, write_out
from tuner.outputs.destinations import check_out, input_files, is_patch
from tuner.outputs.patch import patch_of_result
from tuner.profiles.files import Constants, write_constants
from tuner.results.result import Fold, Result, Row
from tuner.studies.assessment import Assessed
from tuner.studies.breakdown import conditions_table
from tuner.studies.study import Study
from tuner.tracking.live import LiveRun
from tuner.tracking.parent_run import active_run
from tuner.tracking.profiles import CONSTANTS
from tuner.tracking.record import save_record, study_folder
from tuner.tracking.study_info import make_study_info
from tuner.tracking.workspace import Workspace

PATCH = "constants.patch"
_AGAIN = "Run the same command again; it goes on from the stored scores."
_log = logging.getLogger("tuner")


class NotWrittenError(TunerError):
    """The study ended and everything else is saved, but `out` could not be written."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result


class ResultWriter:
    """Saves and logs a result.

    It is a context around the study, so that a wrong path or a server that is down is reported
    before the work begins.
    """

    def __init__(
        self,
        options: Mapping[str, Any],
        algorithms: Sequence[Algorithm],
        labels: Sequence[str],
        names: Sequence[str | Algorithm],
        dataset: Dataset,
    ) -> None:
        """`labels` has the label of each final profile that the study will produce."""
        self._options, self._algorithm = options, algorithms[0]
        self._out = Path(options["out"]).expanduser() if "out" in options else None
        if self._out:
            if not labels:
                raise TunerError(
                    f"This study produces no constants to write to {self._out}. Leave out "
                    "--out, or use crossval or personalize."
                )
            inputs = input_files(names, dataset, options)
            check_out(self._out, algorithms, inputs, has_labels=all(labels))
        folder = options["workspace"]
        self._parent, uri = active_run()
        self.workspace = None if folder is None else Workspace(folder, tracking_uri=uri)
        self._live, self._patch = None, b""
        if self.workspace:
            check_writable(self.workspace.scores_path)
            self._live = LiveRun(self.workspace, self._parent)

    def __enter__(self) -> Self:
        if self._live and self.workspace and self.workspace.tracking_uri:
            try:
                self._live.check()
            except BaseException as error:
                self._live.stop(error)
                raise
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if self._live and error:
            self._live.stop(error)

    def announce(
        self,
        command: str,
        names: Sequence[str | Algorithm],
        studies: Sequence[Study],
        own: Mapping[str, Any],
    ) -> None:
        """Describes the study before its work begins. `own` is all of the protocol's options."""
        if self._live:
            name = self._options.get("name")
            study_info = make_study_info(command, names, studies, own, name, self._parent)
            self._live.study_info = study_info | {"name": name or _title(study_info)}

    def meanwhile(self) -> None:
        """Work for this process while the workers run their first tasks."""
        if self._live:
            self._live.begin()
            if self._options.get("report", True):
                from tuner.report.page import warm_up

                warm_up()

    def on_progress(self, place: int, count: int, share: float) -> None:
        """`share` is the progress of algorithm number `place`, out of `count` algorithms."""
        if self._live:
            self._live.progress((place + share) / count)

    def on_fold(self, fold: Fold) -> None:
        if self._live:
            self._live.fold(fold)

    def keep(self, result: Result, opening: Sequence[str], given: Mapping[str, Any]) -> None:
        """Saves the result, and sets its paths and run id. A failed step stops no other step."""
        name = self._options.get("name") or _run_name(result)
        constants, failure = constants_of_result(result, name), None
        if self._algorithm.patch and result.params and result.form == "single":
            command = command_line(opening, given)
            is_saved = self.workspace is not None or is_patch(self._out)
            self._patch = patch_of_result(result, self._algorithm, command, is_saved=is_saved)
            if result.searches and not self._patch:
                why = result.handovers[0].objection or "the sources have these constants already"
                result.summary += f" There is nothing to apply: {why}."
        try:
            self._write_out(result, constants)
        except TunerError as error:
            failure = error
        self._track(result, name, constants, opening, given)
        if failure:
            kept = result.patch_path if is_patch(self._out) else result.constants_path
            where = f"A copy is {kept}." if kept else "The result is this error's `result`."
            raise NotWrittenError(f"{failure} {where}\n{result.summary}", result) from failure

    def _write_out(self, result: Result, constants: Constants | None) -> None:
        if self._out and is_patch(self._out):
            self._write_patch(result, self._out)
        elif self._out:
            assert constants
            write_out(constants, self._out, result.handovers[0].label)
            result.constants_path = self._out.absolute()

    def _track(
        self,
        result: Result,
        name: str,
        constants: Constants | None,
        opening: Sequence[str],
        given: Mapping[str, Any],
    ) -> None:
        if not (self.workspace and (live := self._live)):
            return
        folder, repeat = study_folder(self.workspace, live.study_info), ""
        with _or_warn(result, _AGAIN, live.stop):
            repeat = self._save(result, folder, name, constants, opening, given)
        if repeat:
            live.conclude(folder)  # The logging process works while the report is drawn here.
            if self._options.get("report", True):
                from tuner.report.page import write_report

                with _or_warn(result, _AGAIN):
                    result.report_path = write_report(result, folder, name, repeat)
            with _or_warn(result, "The study is saved: `tuner log` logs it later."):
                result.run_id = live.finish(folder)

    def _save(
        self,
        result: Result,
        folder: Path,
        name: str,
        constants: Constants | None,
        opening: Sequence[str],
        given: Mapping[str, Any],
    ) -> str:
        """Returns the command that repeats the study."""
        assert self._live
        repeat = command_line(opening, with_tables_as_files(given, folder))
        if constants:
            write_constants(constants, folder / CONSTANTS)
            result.constants_path = result.constants_path or folder / CONSTANTS
            if self._patch:
                self._write_patch(result, folder / PATCH)
            else:
                (folder / PATCH).unlink(missing_ok=True)
        about = {
            "name": name,
            "command_line": repeat,
            "heading": self._live.study_info,
            "folds_ended_ms": self._live.folds_ended_ms,
            "fold_conditions": _fold_conditions(result),
        }
        save_record(folder, result, about)
        return repeat

    def _write_patch(self, result: Result, path: Path) -> None:
        write_whole(path, self._patch)
        if self._patch or path == self._out:
            result.patch_path = result.patch_path or path.absolute()


@contextmanager
def _or_warn(
    result: Result, remedy: str, on_error: Callable[[TunerError], None] | None = None
) -> Iterator[None]:
    try:
        yield
    except TunerError as error:
        _log.warning(f"{error} {remedy}")
        result.notes.append(f"Not all was kept: {error} {remedy}")
        if on_error:
            on_error(error)


def _fold_conditions(result: Result) -> dict[str, list[Row]]:
    """Each fold's errors by condition. Empty unless each recording is in exactly one fold."""
    if sum(len(fold.recordings) for fold in result.folds) != len(result.recordings):
        return {}
    tracks = {track.recording.name: track for track in result.tracks}
    scored = {r.name: Assessed(tracks[r.name], r, (), 0) for r in result.recordings}
    return {
        fold.label: conditions_table([scored[name] for name in fold.recordings], None)
        for fold in result.folds
    }


def _title(about: Mapping[str, Any]) -> str:
    whom = f"{about['subject']} of " if about.get("subject") else ""
    return f"{about['command']} {about['algorithm']} on {whom}{about['dataset']}"


def _run_name(result: Result) -> str:
    settings = result.settings
    details = [result.protocol, "delayed"] if result.delayed else [result.protocol]
    if "optimizer" in settings:
        details.append(f"{settings['optimizer']} {settings['budget']}, seed {settings['seed']}")
    return f"{_title(vars(result) | {'subject': settings.get('subject')})} ({', '.join(details)})"

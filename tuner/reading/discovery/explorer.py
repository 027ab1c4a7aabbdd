"""Walking through the given files and folders, and finding the recordings of every format."""

import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tuner._encoding import valid_text
from tuner.errors import TunerError
from tuner.model.limits import MAX_FILES, MAX_ZIP_DEPTH
from tuner.reading.discovery.manifest import is_manifest, read_manifest, simulated_files
from tuner.reading.discovery.naming import subject_folders
from tuner.reading.files.archives import unpack
from tuner.reading.files.compression import allowance_bytes
from tuner.reading.files.paths import files_in, is_stray, natural_key, with_suffix
from tuner.reading.formats.capture import Found, Search
from tuner.reading.formats.known_formats import find_recordings
from tuner.reading.formats.public import spc2015
from tuner.reading.formats.straps.recognition import has_strap_suffix
from tuner.reading.read_options import Options
from tuner.reading.tables.opening import is_table_by_name

_MAX_NAMED_SKIPS = 20
_KNOWN = "tables (text, xlsx, Parquet), arrays (.mat, .npz, HDF5), EDF, WFDB or a device's export"


@dataclass
class Item:
    """A recording that is ready to be read."""

    found: Found
    options: Options
    #: The recording's folder, relative to the folder that the user gave.
    folder: Path = field(default_factory=Path)
    #: The labels to use if the format's reader gives none.
    dataset: str = ""
    subject: str = ""
    #: A manifest's labels, which win over the format's.
    changes: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Explorer:
    """Finds recordings.

    Zip files are unpacked into `scratch`, which must exist until the items have been read.
    """

    def __init__(self, scratch: Path) -> None:
        self._scratch = scratch
        self._archives: dict[Path, Path] = {}
        self._zip_depth = 0
        self._allowed_bytes = 0
        self._n_files = 0
        self._open_manifests: set[Path] = set()
        self._rejections: dict[Path, str] = {}

    def explore(self, paths: list[Path], options: Options) -> list[Item]:
        """Find the recordings in one folder, or in some files of one folder.

        Each path must hold a recording or belong to one.
        """
        outer_rejections, self._rejections = self._rejections, {}
        source = paths[0]
        is_zip = source.suffix.lower() == ".zip"
        if source.is_dir():
            items = self._folder(source, Path(), options, frozenset())
        elif is_zip:
            items = self._archive(source, Path(), options)
        else:
            items = self._named_files(paths, options)
        names = [item.found.name or item.found.path.stem for item in items]
        subjects, doubt = subject_folders([item.folder for item in items], names)
        are_subjects_known = all(item.found.dataset or "subject" in item.changes for item in items)
        if doubt and not (are_subjects_known or options.one_person):
            items[0].warnings.append(doubt)
        for item, subject in zip(items, subjects, strict=True):
            item.subject = item.subject or subject
        used = {path for item in items for path in item.found.companions}
        skipped = [why for p, why in self._rejections.items() if _is_notable(p) and p not in used]
        if not items:
            reasons = skipped or list(self._rejections.values())
            raise TunerError(
                reasons[0]
                if reasons
                else f"{source}: it holds no recordings. Give a folder with {_KNOWN}."
            )
        items[0].warnings += [f"Skipped {reason}" for reason in skipped[:_MAX_NAMED_SKIPS]]
        if more := skipped[_MAX_NAMED_SKIPS:]:
            items[0].warnings.append(f"Skipped {len(more)} more files.")
        home = source if source.is_dir() else source.with_suffix("") if is_zip else source.parent
        for item in items:
            item.dataset = item.dataset or home.resolve().name
        self._rejections = outer_rejections
        return items

    def shown(self, text: str) -> str:
        """Valid text, with unpacked files named by the zip file that they came from."""
        text = valid_text(text)
        for folder, archive in reversed(self._archives.items()):
            text = text.replace(valid_text(str(folder)), valid_text(str(archive)))
        return text

    def _named_files(self, paths: list[Path], options: Options) -> list[Item]:
        manifests = [path for path in paths if is_manifest(path, in_folder=False)]
        if manifests:
            listed = [item for path in manifests for item in self._manifest(path, options)]
            known = {
                p.resolve()
                for item in listed
                for p in (item.found.path, item.options.reference)
                if p
            }
            paths = [p for p in paths if p not in manifests and p.resolve() not in known]
            return listed + (self._named_files(paths, options) if paths else [])
        items, unused = self._files(paths, Path(), options, are_named=True)
        for path in unused:
            if len(paths) == 1 or not (items and (is_stray(path) or spc2015.is_reference(path))):
                raise TunerError(self._rejections.get(path) or _unknown_format(path))
        simulated = set() if self._open_manifests else simulated_files(paths[0].parent, options)
        for item in items:
            if item.found.path.resolve() in simulated:
                item.changes["simulated"] = True
        return items

    def _folder(
        self, folder: Path, relative: Path, options: Options, ancestors: frozenset[Path]
    ) -> list[Item]:
        try:
            subfolders = [path for path in folder.iterdir() if path.is_dir() and not is_stray(path)]
        except OSError as error:
            raise TunerError(
                f"{folder}: it cannot be listed ({error.strerror}). Check its permissions."
            ) from error
        files = files_in(folder)
        self._n_files += len(files) + len(subfolders)
        if self._n_files > MAX_FILES:
            raise TunerError(
                f"{folder}: over {MAX_FILES:,} files were found. Give a smaller folder."
            )
        manifests = [path for path in files if is_manifest(path, in_folder=True)]
        files = [path for path in files if path not in manifests]
        if manifests and not self._open_manifests:
            manifests = [path for path in manifests if path.stem.lower() == "manifest"] or manifests
            if len(manifests) > 1:
                raise TunerError(
                    f"{folder}: {manifests[0].name} and {manifests[1].name} are both manifests. "
                    "Give the path of one manifest instead of the folder."
                )
            return [
                replace(item, folder=relative) for item in self._manifest(manifests[0], options)
            ]
        items = self._files(files, relative, options)[0]
        ancestors |= {folder.resolve()}
        for subfolder in sorted(subfolders, key=natural_key):
            if subfolder.resolve() not in ancestors:
                items += self._folder(subfolder, relative / subfolder.name, options, ancestors)
        # Sort a public data set by file name, because its folders have no meaningful order.
        if all(item.found.dataset for item in items):
            items.sort(key=lambda item: (item.found.dataset, natural_key(item.found.path.name)))
        return items

    def _files(
        self, files: list[Path], relative: Path, options: Options, *, are_named: bool = False
    ) -> tuple[list[Item], list[Path]]:
        """The recordings among files of one folder, and the files that are part of none."""
        search = Search(files, options, are_named)
        items = [Item(found, options, relative) for found in find_recordings(search)]
        order = {path: index for index, path in enumerate(files)}
        items.sort(key=lambda item: order.get(item.found.path, 0))
        for path in with_suffix(search.files, ".zip"):
            if path == options.reference:
                continue
            if inside := self._archive(path, relative / path.stem, options):
                items += inside
                search.files.remove(path)
        spare = [path for path in search.references if path in search.files]
        if len(items) == len(spare) == 1 and not items[0].found.dataset:
            items[0].found = replace(items[0].found, spare_reference=spare[0])
            search.files.remove(spare[0])
        given = {path.resolve() for path in (options.reference, options.acc) if path}
        unused = [path for path in search.files if path.resolve() not in given or len(files) == 1]
        self._rejections |= {p: search.rejections[p] for p in unused if p in search.rejections}
        return items, unused

    def _archive(self, path: Path, relative: Path, options: Options) -> list[Item]:
        if self._zip_depth == MAX_ZIP_DEPTH:
            raise TunerError(f"{path}: zip files are nested too deep. Unpack them yourself.")
        if not self._zip_depth:
            self._allowed_bytes = allowance_bytes(path)
        # Named as the zip file, since an E4 export takes its name from its folder.
        folder = Path(tempfile.mkdtemp(dir=self._scratch)) / (path.stem.strip(". ") or "zip")
        folder.mkdir()
        self._archives[folder] = path
        self._allowed_bytes -= unpack(path, folder, self._allowed_bytes)
        content = [inner for inner in folder.iterdir() if not is_stray(inner)]
        if len(content) == 1 and content[0].is_dir():
            folder = content[0]
        known_rejections = set(self._rejections)
        self._zip_depth += 1
        items = self._folder(folder, relative, options, frozenset())
        self._zip_depth -= 1
        if not items:
            reasons = [why for p, why in self._rejections.items() if p not in known_rejections]
            self._rejections[path] = reasons[0] if reasons else _unknown_format(path)
        return items

    def _manifest(self, path: Path, options: Options) -> list[Item]:
        if path.resolve() in self._open_manifests:
            raise TunerError(f"{path}: the manifest lists itself. Remove that entry.")
        self._open_manifests.add(path.resolve())
        items = []
        for entry in read_manifest(path, options):
            listed = self.explore([entry.path], entry.options)
            for item in listed:
                item.dataset = path.resolve().parent.name
                item.changes |= entry.changes
                item.warnings += entry.warnings
                if len(listed) > 1:
                    item.changes.pop("name", None)
            items += listed
        self._open_manifests.remove(path.resolve())
        return items


def group_sources(paths: list[Path]) -> list[list[Path]]:
    """Group the files that share a folder, because they may be parts of one recording.

    Each folder and each zip file is a group of its own.
    """
    groups: dict[Path | int, list[Path]] = {}
    for index, path in enumerate(paths):
        is_alone = path.is_dir() or path.suffix.lower() == ".zip"
        groups.setdefault(index if is_alone else path.parent, []).append(path)
    return list(groups.values())


def _is_notable(path: Path) -> bool:
    """Whether a skipped file deserves a warning. Notes, logs and SPC reference files do not."""
    is_data = (
        is_table_by_name(path) or has_strap_suffix(path) or path.suffix.lower() in (".zip", ".avro")
    )
    return is_data and path.suffix.lower() != ".txt" and not spc2015.is_reference(path)


def _unknown_format(path: Path) -> str:
    return f"{path}: it holds no recording of a known format. Give {_KNOWN}."

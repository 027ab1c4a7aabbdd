"""Which columns serve as time, PPG, acceleration and reference."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from tuner.errors import TunerError, suggest
from tuner.reading.read_options import AXES, REFERENCE_ROLES
from tuner.reading.tables.names import Column, folded, unit_and_kind

_MAX_LEADS = 3
_UNSPECIFIC = re.compile(r"(values?|data|signal|duration|interval)(?![a-z])", re.IGNORECASE)


@dataclass
class Roles:
    """The chosen columns, and what the user should know about the choice."""

    time: Column | None = None
    ppg: list[Column] = field(default_factory=list)
    acc: list[Column] = field(default_factory=list)
    #: A role from `REFERENCE_ROLES`, and the equally likely columns for it.
    reference_role: str = ""
    references: list[Column] = field(default_factory=list)
    #: Leads of raw ECG, which serve where there is no other reference.
    ecg: list[Column] = field(default_factory=list)
    #: The device's own heart rate or intervals.
    estimate: Column | None = None
    warnings: list[str] = field(default_factory=list)

    def reference(self, what: object) -> Column | None:
        """The reference column. A tie is an error, since a wrong choice would go unnoticed."""
        if len(self.references) > 1:
            raise TunerError(
                f"{what}: the reference could be {listed(self.references, ' or ')}. "
                f"Choose with --column {self.reference_role}=NAME."
            )
        return self.references[0] if self.references else None


def assign_roles(
    columns: Sequence[Column], named: Mapping[str, Sequence[str]], file_name: str = ""
) -> Roles:
    """Choose a column for each role.

    The user's choices come first. A name that this table lacks is ignored here, because it may
    belong to another file.
    """
    given = {
        role: [
            column
            for name in names
            for column in _named_columns(columns, name, role)
            # A number that was meant for the table of samples must not claim a strap's column.
            if not (
                name.isdigit() and column.kind in REFERENCE_ROLES and role not in REFERENCE_ROLES
            )
        ]
        for role, names in named.items()
    }
    taken = {column for chosen in given.values() for column in chosen}

    def of_kind(*kinds: str) -> list[Column]:
        """The free columns of the first of these kinds that has any."""
        free = ([c for c in columns if c.kind == kind and c not in taken] for kind in kinds)
        return next(filter(None, free), [])

    roles = Roles()
    times = given.get("time") or of_kind("time")
    # A phone stamps packets as they arrive; the sensor stamps the samples.
    times = [column for column in times if column.is_sensor_clock][:1] or times
    roles.time = _first(times or of_kind("date"), "time", roles.warnings)

    is_optical = bool(of_kind("ambient")) or "ppg" in file_name.lower()
    ppg_kinds = ("ppg", "light", "channel") if is_optical else ("ppg", "light")
    roles.ppg = given.get("ppg", of_kind(*ppg_kinds))

    is_other_sensor = re.search(r"gyr|magn|(?<![a-z])(mag|gps)", file_name.lower())
    for role in AXES:
        kinds = [role] if is_other_sensor else [role, role.replace("acc", "bare")]
        if axis := _first(given.get(role) or of_kind(*kinds), role, roles.warnings):
            roles.acc.append(axis)
    if len(roles.acc) < len(AXES) and all(c.kind.startswith("bare") for c in roles.acc):
        roles.acc = []

    is_named = any(role in named for role in REFERENCE_ROLES)
    for role in ("beat", "rr", "hr"):
        if chosen := given.get(role, []) if is_named else of_kind(role):
            roles.references = [column for column in chosen if column.names_truth] or chosen
            holds = chosen[0].kind.removeprefix("own_")
            roles.reference_role = holds if role == "hr" and holds in ("rr", "beat") else role
    roles.ecg = given.get("ecg", []) if is_named else of_kind("ecg")[:_MAX_LEADS]
    roles.estimate = next(iter(of_kind("own_hr", "own_rr")), None)
    return roles


def named_by_file(columns: list[Column], file_name: str) -> list[Column]:
    """Infer a column's kind from the file's name.

    This applies if the only column besides the time has a generic name, such as value or duration.
    """
    rest = [column for column in columns if column.kind not in ("time", "date")]
    if len(rest) != 1 or len(columns) == 1 or rest[0].kind or not _UNSPECIFIC.match(rest[0].name):
        return columns
    kinds = {unit_and_kind(word)[1] for word in re.split(r"[\W_]", file_name)}
    kind = next((kind for kind in ("rr", "hr", "ppg") if kind in kinds), "")
    if kind != "ppg" and "ppg" in kinds:
        kind = f"own_{kind}"
    return [replace(column, kind=kind) if column in rest else column for column in columns]


def _named_columns(columns: Sequence[Column], name: str, role: str) -> list[Column]:
    """The name of a matrix stands for all its channels, where the role can have several."""
    if streams := streams_in(columns, name):
        fitting = [stream for stream in streams if _fits(stream, role)]
        return fitting or [stream for stream in streams if not stream.kind] or streams
    if not (column := find_column(columns, name)):
        return []
    matrix = re.sub(r"\[\d+\]$", "[", column.name)
    is_whole = matrix != column.name and "[" not in name and not name.isdigit()
    if is_whole and role in ("ppg", "ecg"):
        return [each for each in columns if each.name.startswith(matrix)]
    return [column]


def streams_in(columns: Sequence[Column], name: str) -> list[Column]:
    """The streams into which the file's column of this name or number was split, if it was."""
    in_file = [replace(column, name=column.shared_name or column.name) for column in columns]
    found = find_column(in_file, name)
    return [c for c in columns if found and c.shared_name and c.index == found.index]


def _fits(stream: Column, role: str) -> bool:
    if role in AXES:
        # A label such as "acc" names the sensor, and the user names the axis.
        label = stream.name.removeprefix(f"{stream.shared_name}/")
        label_kind = unit_and_kind(label)[1] or unit_and_kind(f"{label} {role[-1]}")[1]
        return role in (stream.kind, label_kind.replace("bare", "acc"))
    return stream.kind in (("ppg", "light", "channel") if role == "ppg" else (role,))


def find_column(columns: Sequence[Column], name: str) -> Column | None:
    """By its name, in any case, with or without its unit; or by its number from 1."""
    wanted = folded(name)
    matches = [column for column in columns if column.name == name]
    matches += [column for column in columns if folded(column.name) == wanted]
    matches += [c for c in columns if re.split(r" ?[(\[]", folded(c.name))[0] == wanted]
    # An array goes by the end of its path too.
    matches += [c for c in columns if re.search(rf"/{re.escape(wanted)}(\[|$)", folded(c.name))]
    matches += [column for column in columns if str(column.index + 1) == wanted]
    return matches[0] if matches else None


def check_named(
    what: object,
    columns: Sequence[Column],
    named: Mapping[str, Sequence[str]],
    roles: Iterable[str],
) -> None:
    """Refuse a name, given for one of these roles, that no column has."""
    for role in roles:
        for name in named.get(role, ()):
            if not (find_column(columns, name) or streams_in(columns, name)):
                raise TunerError(
                    f"{what}: it has no column '{name}' for --column {role}. "
                    f"{suggest(name, [column.name for column in columns])}"
                )


def check_axes(what: object, axes: Sequence[Column]) -> None:
    """Refuse an accelerometer with an axis missing."""
    if 0 < len(axes) < len(AXES):
        raise TunerError(
            f"{what}: of the three acceleration axes it has only {listed(axes)}. Name them with "
            "--column acc_x=NAME, acc_y and acc_z."
        )


def no_ppg_message(what: object, columns: Sequence[Column]) -> str:
    """The message for a table that has no PPG column."""
    kinds = {column.kind for column in columns}
    if kinds & {"hr", "rr", "own_hr", "own_rr", "beat"} and len(columns) <= 3:
        return (
            f"{what}: it holds a heart-rate series ({listed(columns)}) but no raw PPG. Give the "
            "sensor's raw samples, and this file as --reference; or use --column ppg=NAME."
        )
    return (
        f"{what}: no raw PPG is among its columns ({listed(columns)}). Give the PPG column's name "
        "or number with --column ppg=NAME."
    )


def listed(columns: Sequence[Column], separator: str = ", ") -> str:
    """The first names, quoted."""
    names = [repr(column.name[:40]) for column in columns if column.name]
    return separator.join(names[:16]) + (", ..." if len(names) > 16 else "")


def _first(candidates: list[Column], role: str, warnings: list[str]) -> Column | None:
    if len(candidates) > 1:
        warnings.append(
            f"{role} could be {listed(candidates, ' or ')}; the first is used. To choose another, "
            f"pass --column {role}=NAME."
        )
    return candidates[0] if candidates else None

"""Distinguishing a public data set's MATLAB layout from a user's own arrays."""

from collections.abc import Iterable

from tuner.reading.read_options import Options
from tuner.reading.tables.array_tables import names_rate
from tuner.reading.tables.names import unit_and_kind


def holds_other_signals(names: Iterable[str], options: Options) -> bool:
    """Whether the variables, or the user, say where the PPG is or what its rate is."""
    names = [name for name in names if name != "rawPPG"]
    is_named = any(unit_and_kind(name)[1] == "ppg" or names_rate([name]) for name in names)
    return is_named or "ppg" in options.columns

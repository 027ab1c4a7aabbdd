"""What a column holds, by its usual names."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from tuner.reading.tables.acceleration import units_per_g
from tuner.reading.tables.shimmer import shimmer_labels

SECONDS_PER_UNIT = {
    spelling: seconds
    for seconds, spellings in {
        1.0: "s sec secs second seconds",
        1e-3: "ms msec msecs millis millisecond milliseconds",
        1e-6: "us μs usec micros microsecond microseconds",
        1e-9: "ns nanos nanosecond nanoseconds",
        60.0: "min minutes",
    }.items()
    for spelling in spellings.split()
}
_UNIT_SUFFIX = re.compile(
    rf"(?<=\w)[ _/]+(?:in[ _])?({'|'.join(SECONDS_PER_UNIT)}|m?g|m[/_]?s\^?2|mps2|bpm)$"
)
_CLOCK = (
    "sensor|phone|device|system|host|unix|epoch|posix|elapsed|local|utc|iso|8601|rel(ative)?|datarx"
)
_TIME = "t|ts|times?|timestamps?|datetime|clock|elapsed|epoch|unix|utc|zeit|zeitstempel|uhrzeit"
_TRUTH = (
    "ref|reference|true|truth|groundtruth|gt|ecg|ekg|strap|chest|cheststrap|polar|h10|label|bt|"
    "rpeak|qrs|rwave"
)
_ACC = "acc|accel|accl|accelerometer|acceleration"
_HEART_RATE = "hr[ms]?|heartrate|bpm|pulserate|hf|herzfrequenz"
_INTERVAL = "rri?|ibi|nni?|interbeat"
_OWN = "ppg|bvp|pleth|optical|wrist|watch|device|algo(rithm)?|est|estimated?|pred(icted)?"
#: Columns that a device writes next to its own estimates, and that a reference does not have.
_ESTIMATE_STATUS_NAMES = re.compile(
    f"({_HEART_RATE}|{_INTERVAL})(confidence|conf|status|quality|reliability|valid)(level|index)?"
    "|scdstate|errorestimate"
)
# Tried in order on the name's letters and digits, without its unit.
_PATTERNS = {
    "date": "date|datum|day",
    "window_start": "(window)?start(time)?",
    "window_end": "(window)?end(time)?",
    "acc_time": f"({_ACC})({_TIME})|({_TIME})({_ACC})",
    "hr_time": f"(hr|rr|ref)({_TIME})|({_TIME})(hr|rr|ref)",
    "beat": "(ecg|heart)?(beats?|rpeaks?|qrs|rwaves?)(times?|timestamps?)?|peaktimes?",
    "time": f"({_CLOCK}|sample|ppg)*({_TIME}|temps|tiempo|{'|'.join(SECONDS_PER_UNIT)})"
    f"({_CLOCK}|ppg|{'|'.join(SECONDS_PER_UNIT)})*",
    "hr": f"({_TRUTH})*({_HEART_RATE})({_TRUTH}|bpm|0)*|reference|groundtruth",
    "rr": f"({_TRUTH})*({_INTERVAL})(intervals?)?(ms)?",
    "own_hr": f"({_OWN})+(to)?({_HEART_RATE})(alg|bpm)?|({_HEART_RATE})({_OWN})+(alg|bpm)?|hrmb",
    "own_rr": f"ppi|ppintervals?|({_OWN})+({_INTERVAL})|({_INTERVAL})({_OWN})+(alg)?",
    "ambient": ".*(ambient|dark).*",
    **{
        f"acc_{axis}": f"(?!.*(gyr|mag|time))(.*({_ACC}).*{axis}(axis|raw)?|{axis}(axis)?({_ACC}))"
        f"|a{axis}"
        for axis in "xyz"
    },
    "ppg": "(?!.*(time|quality|sqi|status|flag|valid|conf|gain|current|rate|peak|index|hr|bpm|ibi|"
    "count$|offs(et)?$|ppgo$)).*(ppg|bvp|pleth).*|hrmr(aw)?",
    "ecg": "(?!.*(time|quality|sqi|status|flag|valid|gain|rate|peak|index|hr|bpm|rr|ibi|resp|"
    "amplitude|noise|leadoff|tag)).*(ecg|ekg).*|(lead|ml)?ii|leadi+",
    **{f"bare_{axis}": f"{axis}(axis)?|axis{axis}" for axis in "xyz"},
    "light": r"(raw|led)?(green|red|ir|infrared|led|pulse|pulsewave|optical)(raw|led|count)?\d*"
    r"|ledc\d(pd\d)?|cardiac",
    "channel": r"(channel|ch)\d+",
}


@dataclass(frozen=True)
class Column:
    """One column of a table, or one channel of a signal file."""

    index: int
    name: str
    unit: str
    #: A key of the patterns above; "label" if it names each row's stream; or "".
    kind: str
    #: For one of several streams in a column of the file: that column's own name.
    shared_name: str = ""

    @property
    def is_sensor_clock(self) -> bool:
        """Whether the name says that these stamps come from the sensor and not from a phone."""
        return bool(re.search("sensor|sample", self.name.lower()))

    @property
    def names_truth(self) -> bool:
        """Whether the name marks this column as the true reference among several heart rates."""
        letters = re.sub(r".*/|[\W_]", "", self.name.lower())
        return names_truth(self.name) or bool(re.search(_TRUTH, letters))


def describe(names: Sequence[str], labels: Sequence[str] | None = None) -> list[Column]:
    """The unit and kind of each name; or of its label, where a format says elsewhere what it is."""
    labels = labels or names
    labels = shimmer_labels(labels) or labels
    columns = [Column(i, name, *unit_and_kind(labels[i])) for i, name in enumerate(names)]
    letters = [re.sub(r"[(\[].*|[\W_]", "", folded(label)) for label in labels]
    kinds = {column.kind for column in columns}
    is_oximeter = any(each.startswith("spo2") for each in letters)
    if is_oximeter and "pulse" in letters and kinds & {"hr", "ppg"}:
        # Here "pulse" is a rate, not a wave. A monitor's other heart rate then comes from its ECG.
        columns[letters.index("pulse")] = replace(columns[letters.index("pulse")], kind="own_hr")
    elif is_oximeter and kinds & {"ppg", "light"}:
        return as_estimates(columns)
    # A chest strap may also report a confidence, but it has ECG columns and no PPG.
    is_strap = any("ecg" in each for each in letters) and not kinds & {"ppg", "light"}
    if is_strap or not any(map(_ESTIMATE_STATUS_NAMES.fullmatch, letters)):
        return columns
    return as_estimates(columns)


def names_truth(name: str) -> bool:
    """Whether one of its words says that a rate is a strap's, an ECG's or a label."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    is_named = re.search(f"(?<![a-z])({_TRUTH}|bthrm|bpmtrace)s?(?![a-z])", words)
    return bool(is_named) and not is_optical_product(name)


def is_optical_product(name: str) -> bool:
    """Whether its heart rate can only be an estimate from its own PPG."""
    return bool(re.search(r"verity|polar.?sense|oh1|fitbit|whoop|tickr.?fit|scosche", name.lower()))


def as_estimates(columns: Sequence[Column]) -> list[Column]:
    """The columns, with their heart rates taken for the device's own unless named as the truth."""
    return [
        replace(c, kind=f"own_{c.kind}") if c.kind in ("hr", "rr") and not c.names_truth else c
        for c in columns
    ]


def folded(name: str) -> str:
    """The form in which two spellings of a name compare equal."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


@lru_cache(maxsize=4096)
def unit_and_kind(name: str) -> tuple[str, str]:
    """The unit and the kind that a column's name gives. Each is "" if the name does not give it."""
    text, unit = folded(name[:120]), ""
    match = re.search(r"[(\[]([^()\[\]]*)[)\]]$", text) or _UNIT_SUFFIX.search(text)
    if match and not re.fullmatch(r"[xyz]|\d+", match[1]):
        text, unit = text[: match.start()], match[1].strip()
    letters = re.sub(r"[\W_]", "", text)
    kind = _kind(letters) or _kind(re.sub("(data|values?)$", "", letters))
    if kind == "time" and not unit:
        ending = re.search("(milli|micro|nano)(s|seconds)$|(?<=[ep])(ms|us|ns)$|^[mun]s$", letters)
        if ending:
            unit = ending[0]
        elif re.match("sec(onds)?s?$|seconds", letters):
            unit = "s"
    if unit == "bpm":
        kind = {"light": "hr", "ppg": "own_hr", "ecg": "hr"}.get(kind, kind)
    if (
        kind.startswith("bare")
        and re.search("dps|deg|rad|°|t$|gauss", unit)
        and not units_per_g(unit)
    ):
        kind = ""
    return unit, kind


def _kind(letters: str) -> str:
    return next((kind for kind, form in _PATTERNS.items() if re.fullmatch(form, letters)), "")

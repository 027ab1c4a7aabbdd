"""Shimmer's column names, as in Shimmer_95AE_PPG_A13_CAL: a device, a channel, and a form."""

import re
from collections.abc import Sequence

_FORM = re.compile(r"(.+?)[ _](CAL|UNCAL|RAW)(?: ?[(\[](.*)[)\]])?")
# Matched at the end, since the user names the device, often after its sensor.
_CHANNELS = {
    "time": r"timestamp(sync)?(shimmer)?(formatted)?(unix)?",
    "ppg_hr": r"ppgtohr.*|heartrateppg",
    "ppg_ibi": r"ppg(to)?ibi.*|ibippg",
    "ppg": r"ppg(a?\d+|dummy|green|red|ir|blue)?",
    "optical": r"int(ernal)?(adc|exp)a1[23]",
    "ecg": r"ecg(llra|lara|llla|vxrl)(\d\dbit)?",
    **{f"acc_{a}": rf"(acc|accel(ln|wr)?|accelerometer){a}" for a in "xyz"},
}


def shimmer_labels(names: Sequence[str]) -> list[str] | None:
    """A plain name for each column that is of use, and "" for the rest. None if not Shimmer's."""
    forms = [_FORM.fullmatch(name) for name in names]
    channels = [re.sub(r"[\W_]", "", form[1].lower()) if form else "" for form in forms]
    pairs = zip(forms, channels, strict=True)
    if not any(form and form[2] != "RAW" and "timestamp" in channel for form, channel in pairs):
        return None
    labels, taken = list(names), set()
    # A channel may come both calibrated and raw, and there are two clocks and two accelerometers.
    for index in sorted(range(len(names)), key=lambda i: _rank(forms[i], channels[i])):
        if form := forms[index]:
            known = (
                k for k, ending in _CHANNELS.items() if re.search(f"({ending})$", channels[index])
            )
            label = next(known, "")
            key = channels[index] if label in ("ppg", "ecg", "optical") else label
            labels[index] = f"{label} [{form[3] or ''}]" if label and key not in taken else ""
            taken.add(key)
    return labels


def _rank(form: re.Match[str] | None, channel: str) -> tuple[bool, bool]:
    return not form or form[2] != "CAL", "unix" not in channel

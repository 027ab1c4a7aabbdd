"""Products whose heart rate can only be an estimate from their own PPG."""

import re


def is_optical_product(name: str) -> bool:
    return bool(re.search(r"verity|polar.?sense|oh1|fitbit|whoop|tickr.?fit|scosche", name.lower()))

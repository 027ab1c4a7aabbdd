"""The address and undefined-behaviour sanitisers: their options, and reading their reports."""

import os
import re
from collections.abc import Collection, Sequence

_UNDEFINED = ("-fsanitize=undefined,float-cast-overflow", "-fno-sanitize=vptr")
_ADDRESS = ("-fsanitize=address", "-fsanitize-recover=address")
# The library's assertions see past the end of a std::array that lies within an object.
_ALWAYS = ("-g", "-w", "-fno-omit-frame-pointer", "-D_GLIBCXX_ASSERTIONS")
#: The first that builds and starts is used.
FLAG_SETS = ((*_ADDRESS, *_UNDEFINED, *_ALWAYS), (*_UNDEFINED, *_ALWAYS))
ENVIRONMENT = {
    "ASAN_OPTIONS": "halt_on_error=0:detect_leaks=0:handle_abort=1:quarantine_size_mb=16:"
    "print_legend=0:color=never",
    "UBSAN_OPTIONS": "print_stacktrace=1:color=never",
}
#: How many times the usual time and memory a run may take.
ALLOWANCE = 10
_REPORT = re.compile(
    r"runtime error: (.*)|ERROR: AddressSanitizer: (?!ABRT)([\w-]+)|(division by zero)$|"
    r"(Assertion .* failed)"
)
_LINE = re.compile(r":(\d+)(?::\d+)?(?::|$)")


def findings(messages: Sequence[str], files: Collection[str]) -> list[str]:
    """The first for each place, which is the innermost in the user's files."""
    reports = [(at, match) for at, line in enumerate(messages) if (match := _REPORT.search(line))]
    found: dict[str, str] = {}
    for (first, match), (stop, _) in zip(reports, [*reports[1:], (None, None)], strict=False):
        what = re.sub(r" ?0x[0-9a-f]{6,}", "", match[match.lastindex or 0])
        places = (place for line in messages[first:stop] if (place := _place(line, files)))
        place = next(places, "")
        found.setdefault(place or what, f"{place}: {what}" if place else what)
    return list(found.values())


def _place(line: str, files: Collection[str]) -> str:
    if not (match := _LINE.search(line)):
        return ""
    before = line[: match.start()]
    # A path may have spaces, and a function's name goes before it.
    starts = [0, *(space.end() for space in re.finditer(" ", before))]
    paths = (os.path.normpath(before[start:]) for start in starts)
    return next((f"{path}:{match[1]}" for path in paths if path in files), "")

"""The address and undefined-behaviour sanitisers: their options, and reading their reports."""

import os
import re
from collections.abc import Collection, Sequence

_UNDEFINED = ("-fsanitize=undefined,float-cast-overflow", "-fno-sanitize=vptr")
_ADDRESS = ("-fsanitize=address", "-fsanitize-recover=address")
# The C++ library's assertions catch an index past the end of a std::array that is a member of an
# object.
_ALWAYS = ("-g", "-w", "-fno-omit-frame-pointer", "-D_GLIBCXX_ASSERTIONS")
# The address sanitiser keeps every global, so an unused table of functions can pull in calls to
# missing hardware. These flags let such a program link.
_IGNORE_MISSING_SYMBOLS = ("-no-pie", "-Wl,--unresolved-symbols=ignore-all")
#: The first set of flags with which the program builds and starts is used.
FLAG_SETS = [
    (*more, *_UNDEFINED, *_ALWAYS) for more in (_ADDRESS, (*_ADDRESS, *_IGNORE_MISSING_SYMBOLS), ())
]
_STYLE = "color=never:stack_trace_format=%S"
ENVIRONMENT = {
    "ASAN_OPTIONS": f"halt_on_error=0:detect_leaks=0:handle_abort=1:print_legend=0:{_STYLE}",
    "UBSAN_OPTIONS": f"print_stacktrace=1:{_STYLE}",
}
#: How many times the usual time and memory a run may take, and how much of stderr is read.
ALLOWANCE, MESSAGE_BYTES = 10, 32 << 20
_REPORT = re.compile(
    r"runtime error: (.*)|ERROR: AddressSanitizer: (?!ABRT)([\w-]+)|(division by zero)$|"
    r"(Assertion .* failed)"
)
_LINE = re.compile(r"(.+?):(\d+)(?::|$)")


def findings(messages: Sequence[str], files: Collection[str]) -> list[str]:
    """One finding for each kind of fault and each place in the sanitisers' reports.

    The place is the innermost stack frame that is in the user's files.
    """
    reports = [(at, match) for at, line in enumerate(messages) if (match := _REPORT.search(line))]
    found: dict[str, str] = {}
    for (first, match), (stop, _) in zip(reports, [*reports[1:], (None, None)], strict=False):
        what = re.sub(r" ?0x[0-9a-f]{6,}", "", match[match.lastindex or 0])
        places = (place for line in messages[first:stop] if (place := _place(line, files)))
        place = next(places, "")
        found.setdefault(
            place + re.sub(r"[-\d.]+", "", what), f"{place}: {what}" if place else what
        )
    return list(found.values())


def _place(line: str, files: Collection[str]) -> str:
    match = _LINE.match(line)
    return f"{path}:{match[2]}" if match and (path := os.path.normpath(match[1])) in files else ""

"""Checking the type of `tuner_step`.

The linker does not compare types, so a `tuner_step` of the wrong type would return garbage.
"""

from itertools import product

_POINTERS = ("const float *", "float *")
_ARGUMENTS = [*map(", ".join, product(_POINTERS, repeat=2)), *_POINTERS]
FAILURE = "tuner_step_has_another_type"
MESSAGE = (
    "tuner_step has the wrong type. Write it as float tuner_step(const float *ppg, "
    "const float *acc), and convert inside it."
)


def check_for(language: str) -> bytes:
    """Code to append to a unit. If the type is wrong, the compiler's error contains `FAILURE`."""
    if language == "c":
        test = "__builtin_types_compatible_p(__typeof__(tuner_step), float({}))"
        helpers, fits = "", " || ".join(map(test.format, _ARGUMENTS))
    else:
        helpers = "".join(f"char tuner_fits(float (*)({each}));" for each in _ARGUMENTS)
        helpers, fits = f"{helpers} long tuner_fits(...);", "sizeof tuner_fits(tuner_step) == 1"
    return f"\n\n{helpers}\ntypedef char {FAILURE}[{fits} ? 1 : -1];\n".encode()

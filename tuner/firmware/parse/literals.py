"""Reading a number in the source, and writing another in its style."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from tuner._types import Value
from tuner.firmware.parse.number_types import BOOL, DOUBLE, FLOAT, NumberType, Types, integer
from tuner.firmware.parse.tokens import Token

_UNIT = r"_\w+|[mun]?s|min|h"  # As in 500ms.
_INTEGER = re.compile(rf"(0x|0b|0(?=\d)|)((?<=x)[\da-f]+|\d+)([ulz]*|{_UNIT})", re.IGNORECASE)
_REAL = re.compile(rf"(0x[\da-f.]+p[+-]?\d+|[\d.]+(?:e[+-]?\d+)?)([fl]?|{_UNIT})", re.IGNORECASE)
_BASES = {"0x": (16, "x"), "0b": (2, "b"), "0": (8, "o"), "": (10, "d")}
_PAIRS = {"(": ")", "{": "}"}
_ENDS_A_VALUE, _BEFORE_A_VALUE = (")", "]", "}", "++", "--"), ("return", "case", "else")


@dataclass(frozen=True)
class Literal:
    """A number in the source. The span `start` to `end` includes its sign; `digits` does not."""

    start: int
    end: int
    digits: str
    value: bool | int | float
    type: NumberType

    def received_as(self, target: NumberType | None, *, may_be_real: bool) -> "Literal":
        """This literal with the type `target` of its receiver, if that type can hold the value."""
        if not target or not target.low <= self.value <= target.high:
            return self
        if self.type.python is int and target.python is float and may_be_real:
            return replace(self, value=float(self.value), type=target)
        return replace(self, type=target) if target.python is self.type.python else self

    def spell(self, value: Value) -> str:
        if self.type == BOOL:
            return str(value).lower() if self.digits.isalpha() else str(int(value))
        digits = self.digits.replace("'", "")
        whole = _INTEGER.fullmatch(digits)
        if self.type.python is float:
            real = None if whole else _REAL.fullmatch(digits)
            return repr(float(value)) + (real[2] if real else "")
        assert whole
        prefix, old, suffix = whole.groups()
        style = _BASES[prefix.lower()][1]
        new = format(abs(int(value)), style).zfill(len(old) if style in "xb" else 0)
        is_lower = old != old.upper()
        sign = "-" if int(value) < 0 else ""
        return sign + prefix + (new if is_lower else new.upper()) + suffix


def only_literal(value: Sequence[Token], words: Sequence[str], types: Types) -> Literal | None:
    """The value, if it is one number within any brackets and casts."""
    declared = types.named(words)
    while value:
        texts = [token.text for token in value]
        opener = next((place for place, text in enumerate(texts) if text in _PAIRS), None)
        if opener is None:
            break
        closer = texts.index(")") if ")" in texts else 0
        outer = [text for text in texts[:opener] if text not in ("static_cast", "<", ">")]
        is_macro = bool(re.fullmatch(r"U?INT\d+_C", "".join(outer)))
        if not opener and 0 < closer < len(texts) - 1 and (cast := types.named(texts[1:closer])):
            declared, value = cast, value[closer + 1 :]
        elif texts[-1] == _PAIRS[texts[opener]] and (not opener or is_macro or types.named(outer)):
            declared, value = types.named(outer) or declared, value[opener + 1 : -1]
        else:
            return None
    if len(value) == 1 or (len(value) == 2 and value[0].text in ("-", "+")):
        return _read(value, declared)
    return None


def all_literals(value: Sequence[Token]) -> list[Literal]:
    """The numbers of an expression or a list, each with the type that it has alone."""
    found = []
    for place in range(len(value)):
        has_sign = place > 0 and value[place - 1].text in ("-", "+")
        if has_sign and place > 1:  # After a value, - or + is an operator and not a sign.
            kind, text = value[place - 2][:2]
            has_sign = text not in _ENDS_A_VALUE if kind == "symbol" else text in _BEFORE_A_VALUE
        if literal := _read(value[place - has_sign : place + 1], None):
            found.append(literal)
    return found


def _read(tokens: Sequence[Token], declared: NumberType | None) -> Literal | None:
    digits = tokens[-1].text.replace("'", "")
    sign = -1 if tokens[0].text == "-" else 1
    value: bool | int | float
    try:
        if digits in ("true", "false"):
            value, own = digits == "true", BOOL
        elif tokens[-1].kind != "number":
            return None
        elif whole := _INTEGER.fullmatch(digits):
            value = sign * int(whole[2], _BASES[whole[1].lower()][0])
            suffix = whole[3].lower()
            signed = "u" not in suffix or bool(suffix.strip("ulz")) or value < 0
            own = integer(32, signed=signed)
            if suffix.strip("u") or not own.low <= value <= own.high:
                own = integer(64, signed=signed)
            if declared and (declared.python is float or declared.low <= value <= declared.high):
                own = declared
        elif real := _REAL.fullmatch(digits):
            value = sign * (float.fromhex(real[1]) if "x" in real[1].lower() else float(real[1]))
            own = FLOAT if real[2].lower() == "f" or declared == FLOAT else DOUBLE
        else:
            return None
    except ValueError:
        return None
    if not own.low <= value <= own.high:
        return None
    return Literal(tokens[0].start, tokens[-1].end, tokens[-1].text, own.python(value), own)

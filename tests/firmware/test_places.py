"""Literals that have no name."""

import re
import shutil

import pytest

from tests.firmware.making import apply, glue, load, one_file, shown, write
from tuner import TunerError
from tuner.estimators.registry import get_algorithm

pytestmark = pytest.mark.usefixtures("compiler")

#: (a line with @ for the literal, its number there, the literal, another value, its literal)
LINES = [
    ("template <int N = @> struct Box { static int size() { return N; } };", 1, "4", 5, "5"),
    ("static float scaled(float by = @) { return by; }", 1, "2", 2.5, "2.5"),
    ("struct Gate { int a; float b; Gate() : a(1), b{@} {} };", 2, "3", 0.25, "0.25"),
    ("#define TWICE(x) (2 * (x) + @) /* 7 */", 2, "1", -3, "-3"),
    ("static int reset() { int level = 0; level = @; return level; }", 2, "20", 30, "30"),
    ("static int wide() { return Box<@>::size(); }", 1, "8", 9, "9"),
    ("static int less() { return @; }", 1, "-1", 6, "6"),
    ("static int count(int n) { return n++ - @; }", 1, "3", -2, "-2"),
    ("static int sum() { return (@+60); }", 1, "0x1", 14, "0xE "),
]
SUM = (
    "Box<>::size() + scaled() + Gate().b + TWICE(1) + reset() + wide() + less() + count(1) + sum()"
)


def test_each_place_is_built_patched_and_found_again(folder):
    def source(column):
        lines = "".join(row[0].replace("@", row[column]) + "\n" for row in LINES)
        return lines + glue(f"return {SUM};", 'extern "C"')

    entries = [
        f'p{line} = {{ at = "pulse.cpp:{line}", number = {row[1]} }}\n'
        for line, row in enumerate(LINES, 1)
    ]
    toml = 'sources = ["pulse.cpp"]\n[parameters]\n' + "".join(entries)
    algorithm = load(folder, toml, {"pulse.cpp": source(2)})
    assert repr(list(algorithm.defaults.values())) == "[4, 2.0, 3.0, 1, 20, 8, -1, 3, 1]"
    tuned = {f"p{line}": row[3] for line, row in enumerate(LINES, 1)}
    assert shown(algorithm, **tuned) == [128.75] * 3
    apply(algorithm.patch(tuned), folder)
    assert (folder / "pulse.cpp").read_text() == source(4)
    assert get_algorithm(folder / "watch.toml").defaults == tuned


ALIKE = "void f(int *x) {\n  *x += 5;\n  *x += 7;\n}\n"


def test_a_moved_line_is_noticed_without_an_anchor(folder, caplog):
    caplog.set_level("INFO", "tuner")
    assert one_file(folder, ALIKE, 'gate = { at = "pulse.c:3" }').defaults == {"gate": 7}
    assert "gate is in `*x += 7;` at pulse.c:3. Add anchor" in caplog.text
    with pytest.raises(TunerError, match=r'gate: the line has moved.*Write at = "pulse.c:4"'):
        one_file(folder, "\n" + ALIKE, 'gate = { at = "pulse.c:3" }')
    assert one_file(folder, "\n" + ALIKE, 'gate = { at = "pulse.c:4" }').defaults == {"gate": 7}


def test_an_anchor_holds_on_any_machine(folder, caplog):
    caplog.set_level("INFO", "tuner")
    one_file(folder, ALIKE, 'gate = { at = "pulse.c:3" }')
    entry = f'gate = {{ at = "pulse.c:3", {re.search(r"anchor = .[0-9a-f]+.", caplog.text)[0]} }}'
    other = shutil.copytree(folder, folder.parent / "other")
    for edited in ("// new\n" + ALIKE, ALIKE.replace("{\n", "{\n*x += 1;\n"), "int x;"):
        with pytest.raises(TunerError, match=r"gate: the line .*moved"):
            one_file(other, edited, entry)
    restyled = ALIKE.replace("  *x += 7;", "\t*x+=-9; // tuned").replace("\n", "\r\n")
    assert one_file(other, restyled, entry).defaults == {"gate": -9}


def test_places_move_as_one_and_a_name_may_be_reassigned(folder):
    source = "static int a[4],\n  gate = 1;\n" + glue("gate = 50;\nreturn gate + sizeof a / 4 + 4;")
    entries = (
        'gate = { at = "pulse.c:4" }\nn = { at = ["pulse.c:1", "pulse.c:5"], number = [1, 2] }'
    )
    assert shown(one_file(folder, source, entries), gate=60, n=10) == [80] * 3


@pytest.mark.parametrize(
    ("source", "entry", "message"),
    [
        ("int x = 1 + 2;", 'at = "pulse.c:1"', "with number = 1 for 1, 2 for 2"),
        ("int x; // 3", 'at = "pulse.c:1"', "no number at pulse.c:1, which reads `int x; // 3`"),
        ("int x = 1;", 'at = "pulse.c:99"', "no number at pulse.c:99"),
        ("int x = 1;", 'at = "puls.c:1"', "Did you mean 'pulse.c'?"),
        ("#if 0\nint x = 1;\n#endif", 'at = "pulse.c:2"', "makes the compiler skip pulse.c:2"),
        ("int x = 1;\n#define N 2", 'at = "pulse.c:1"', "must name just one of pulse.c:2"),
    ],
)
def test_a_wrong_place_says_why(folder, source, entry, message):
    with pytest.raises(TunerError, match=re.escape(message)):
        one_file(folder, source, f"N = {{ {entry} }}")


def test_a_literal_has_the_range_of_what_receives_it(folder):
    source = """typedef unsigned char byte;
    template <class T, int N> struct array { T at[N]; };
    static const byte TABLE[] = {1, 2};
    static array<byte, 2> PAIR = {{1, 2}};
    struct S { byte level; S(byte start = 1) : level(2) {} void set() { this->level = 3; } };
    int cast(int x) { return x + (byte)1 + static_cast<byte>(2); }"""
    places = [(5, 1), (5, 2), (5, 3), (6, 1), (6, 2)]
    toml = 'sources = ["a.cpp"]\n[parameters]\nTABLE.number = 1\nPAIR.number = 2\n' + "".join(
        f'p{line}{n} = {{ at = "a.cpp:{line}", number = {n} }}\n' for line, n in places
    )
    algorithm = load(folder, toml, {"a.cpp": source})
    assert [(p.low, p.high) for p in algorithm.parameters.values()] == [(0, 255)] * 7
    with pytest.raises(TunerError, match="TABLE cannot be 336"):
        algorithm.resolve({"TABLE": 336})


def test_a_value_that_overflows_on_its_way_fails(folder):
    source = "#define N 50\nchar as_found = 999;\nint pass(unsigned char x) { return x; }\n"
    algorithm = one_file(folder, source + glue("return pass(N);"), "N = {}")
    assert shown(algorithm, N=255) == [255] * 3
    with pytest.raises(TunerError, match=r"does not fit its type at pulse.c:\d.*336"):
        shown(algorithm, N=336)


@pytest.mark.slow
@pytest.mark.parametrize("compiler_name", ["gcc", "clang"])
@pytest.mark.parametrize(
    ("use", "too_large"),
    [
        ("unsigned char x = N; return x;", 336),
        ("return N * 1000000 / 1000000;", 3000),
        ("struct { unsigned bits : 6; } x = {N}; return x.bits;", 70),
        ("return (N << 24) >> 24;", 300),
    ],
)
def test_each_compiler_refuses_each_overflow(folder, monkeypatch, compiler_name, use, too_large):
    if not shutil.which(compiler_name):
        pytest.skip(f"needs {compiler_name}")
    monkeypatch.setenv("CC", compiler_name)
    algorithm = one_file(folder, "#define N 50\n" + glue(use), "N = {}")
    assert shown(algorithm, N=60) == [60] * 3
    with pytest.raises(TunerError, match="does not fit its type"):
        shown(algorithm, N=too_large)


def test_definitions_among_vendors_macros(folder):
    write(folder, {"sdk.h": "#define PROGMEM\n#define BEGIN\n#define FAST\n#define API\n"})
    source = """#include "sdk.h"
    BEGIN
    typedef enum : unsigned char { A = 1 } mode;
    const short B[] PROGMEM = {2}, C __attribute__((unused)) = 3;
    class API Meter { mutable unsigned D = 4; [[maybe_unused]] static const int FAST E{5}; };
    #if 1
    void FAST f(int x) {
    #else
    void f() { int F = 7;
    #endif
      static int F = 6;
    }"""
    toml = 'sources = ["a.cpp"]\n[parameters]\n' + "".join(f"{n} = {{}}\n" for n in "ABCDEF")
    assert list(load(folder, toml, {"a.cpp": source}).defaults.values()) == [1, 2, 3, 4, 5, 6]

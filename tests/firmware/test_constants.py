import re

import pytest

from tests.firmware.making import apply, glue, load, one_file, shown, write
from tuner import TunerError
from tuner.estimators.registry import get_algorithm

pytestmark = pytest.mark.usefixtures("compiler")

#: name: (a line with @ for the literal, the literal, its value, another value, its literal)
IN_C = {
    "A": ("#define A @", "8", 8, 12, "12"),
    "B": ("#  define B\t(@) // not B 9", "8", 8, -2, "-2"),
    "C": ("#define C @ /* C = 4 */", "-3", -3, 5, "5"),
    "D": ("#define D @", "8U", 8, 4000000000, "4000000000U"),
    "E": ("#define E @", "0x1F", 31, 10, "0x0A"),
    "F": ("#define F @", "0.6f", 0.6, 0.1 + 0.2, "0.30000000000000004f"),
    "G": ("#ifndef G\n#define G @\n#endif", "1e-3", 0.001, 2.0, "2.0"),
    "H": ("#define H \\\n  ((uint8_t)@)", "010", 8, 9, "011"),
    "I": ("static const int16_t before = 1, I = @;", "7", 7, -7, "-7"),
    "J": ("typedef float real;\nstatic const real J = @;", "3", 3.0, 2.5, "2.5"),
    "K": ("enum { ZERO, K = @, NEXT };", "4", 4, 6, "6"),
    "L": ("#ifdef OTHER\n#define L 1\n#else\n#define L @\n#endif", "2UL", 2, 3, "3UL"),
    "M": ("static int M = @; /* never changed */", "20", 20, 21, "21"),
    "lambda": ("#define lambda @", ".5", 0.5, 1e-7, "1e-07"),
}
IN_CPP = {
    "a": ("class S { public: static constexpr float a = @; };", "0.6f", 0.6, .25, "0.25f"),
    "b": ("namespace n { inline constexpr std::uint16_t b{@}; }", "1'000", 1000, 2000, "2000"),
    "c": ("enum class Mode : std::uint8_t { c = @ };", "0b0101", 5, 2, "0b0010"),
    "d": ("constexpr bool d = @;", "true", True, False, "false"),
    "e": ("constexpr auto e = static_cast<float>(@);", "2", 2.0, 2.5, "2.5"),
    "f": ("struct T { static const int f; };\nconst int T::f = @;", "3", 3, 4, "4"),
    "g": ("template <int g = 1> struct U { char x[g]; };\nconstexpr int g(@);", "3", 3, 9, "9"),
}  # fmt: skip
DECOYS = """/* caf\xe9: #define A 1
   static const int I = 2; */
// #define B 3 \\
#define C 4
static const char *const text = "#define D 5; int M = 1;", quote = '"';
#if 0
don't
#define E 6
#endif
static inline int twice(int n) { int A_ = n, K = 2; return A_ * K; }
"""


def header(table, column):
    return "".join(row[0].replace("@", row[column]) + "\n" for row in table.values())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "source", "body"),
    [
        (IN_C, "pulse.c", "static char x[A * 2]; return sizeof x - B + C + (D > 9) + E + F + G + H"
         " + I + J + NEXT + L + M + lambda;"),
        (IN_CPP, "pulse.cpp", "return S::a + n::b + int(Mode::c) + d + e + T::f + sizeof(U<g>);"),
    ],
    ids=["c", "c++"],
)  # fmt: skip
def test_each_kind_is_read_built_and_patched(folder, table, source, body):
    def saved(column):  # With Windows line endings, in a code page, and with no last newline.
        text = DECOYS + header(table, column)
        return text.strip().replace("\n", "\r\n").encode("cp1252")

    in_c = table is IN_C
    code = f'#include <{"stdint.h" if in_c else "cstdint"}>\n#include "my constants.h"\n'
    files = {
        source: code + glue(body, "" if in_c else 'extern "C"'),
        "in c/my constants.h": saved(1),
    }
    toml = f'sources = ["{source}"]\nflags = ["-Iin c", "-std=c++17"]\n[parameters]\n'
    algorithm = load(folder, toml + "".join(f"{name} = {{}}\n" for name in table), files)
    assert repr(algorithm.defaults) == repr({name: row[2] for name, row in table.items()})
    assert algorithm.patch(algorithm.defaults) == b""

    tuned = {name: row[3] for name, row in table.items()}
    scored = shown(algorithm, **tuned)
    assert scored == pytest.approx([79.8 if in_c else 2017.75] * 3)
    assert (folder / "in c/my constants.h").read_bytes() == saved(1)
    apply(algorithm.patch(tuned), folder)
    assert (folder / "in c/my constants.h").read_bytes() == saved(4)
    patched = get_algorithm(folder / "watch.toml")
    assert (patched.defaults, shown(patched)) == (tuned, scored)


def test_any_value_of_the_type_can_be_set(folder):
    source = "typedef unsigned char byte;\nconst byte N = 50;\n" + glue("return N;")
    algorithm = one_file(folder, source, 'N = { low = 1, high = 9, bounds_rate = "above" }')
    assert algorithm.search_space == {"N": {"low": 1, "high": 9}}
    assert algorithm.parameters["N"].bounds_rate == "above"
    assert shown(algorithm, N=255) == [255] * 3
    with pytest.raises(TunerError, match="N cannot be 256: it runs from 0 to 255"):
        algorithm.resolve({"N": 256})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "entry", "flags", "message"),
    [
        ("#define N 1\n#undef N\n#define N 2", "", "", 'pulse.c:1, pulse.c:3. Add at = "pulse.c'),
        ("#define N 1\n#undef N\n#define N 2", 'at = "pulse.c"', "", "must name just one of"),
        ("\n#define N (FS * 4)", "", "", "expression at pulse.c:2: (FS * 4). Tune the constants"),
        ("#define FS 5\n#define N (FS) - 4", "", "", "expression at pulse.c:2"),
        ("#define N (FS * 4)", "number = 2", "", "number must be from 1 to 1"),
        ("enum { M, N };", "", "", "no number of its own at pulse.c:1"),
        ("#define NN 1 // N = 2\n#define N(x) 3", "", "", "Did you mean 'NN'?"),
        ("#ifndef N\n#define N 1\n#endif", "", '"-DN=3"', "the definition at pulse.c:2 is used"),
        ("#ifdef X\n#define N 1\n#endif", "", "", "pulse.c:2, but an #if"),
        ("#define N 1", "low = 0.5, high = 2", "", "N is a whole number at pulse.c:1"),
        ("#define N 1U", "low = -1, high = 2", "", "N cannot be -1"),
        ('#include "nrf_log.h"', "", "", "An empty file is often enough"),
    ],
)  # fmt: skip
def test_what_cannot_be_tuned_says_where_and_how(folder, source, entry, flags, message):
    with pytest.raises(TunerError, match=rf"(?s)watch\.toml: .*{re.escape(message)}"):
        one_file(folder, source, f"N = {{ {entry} }}", f"flags = [{flags}]")


def test_the_ways_to_settle_them(folder):
    files = {
        "a.c": "#define N 1\n#define M 5\nint a(void) { return N * M; }\n",
        "b.c": "#define N 2\n#define M 5\n#define LOW (90.0f/60-1)\nint a(void);\n"
        + glue("return a() + N * M + LOW;"),
    }
    toml = """sources = ["*.c"]
    [parameters]
    first = { name = "N", at = "a.c" }
    N = { at = "b.c:1" }
    M = { at = ["a.c", "b.c"] }
    LOW = { number = 3 }"""
    algorithm = load(folder, toml, files)
    assert algorithm.defaults == {"first": 1, "N": 2, "M": 5, "LOW": 1}
    assert shown(algorithm, first=3, N=4, M=10, LOW=-2) == [73.5] * 3


def test_a_constant_may_choose_a_header(folder):
    source = '#define MODE 1\n#if MODE == 1\n#include "a.h"\n#else\n#include "b.h"\n#endif\n'
    write(folder, {"a.h": "#define BPM 60", "b.h": "#define BPM 70"})
    algorithm = one_file(folder, source + glue("return BPM;"), "MODE = { choices = [1, 2] }")
    assert shown(algorithm, MODE=2) == [70] * 3


def test_sources_above_the_toml_behind_links_and_full_paths(folder, caplog):
    files = {
        "src/pulse.c": '#include "../inc/a.h"\n#include <b.h>\n' + glue("return A + B;"),
        "inc/a.h": "\ufeff#define A 1\n",
        "sdk/b.h": "#define B 2\n",
    }
    write(folder, files)
    (home := folder / "tuning").mkdir()
    (home / "link").symlink_to(folder / "src")
    toml = f'sources = ["link/pulse.c"]\nflags = ["-isystem", "{folder}/sdk"]\n'
    algorithm = load(home, toml + "parameters = { A = {}, B = {} }")
    assert shown(algorithm, A=10, B=20) == [30] * 3
    apply(algorithm.patch({"A": 10, "B": 20}), home, "-d", "..")
    assert "patch -p1 -d .." in caplog.text
    assert get_algorithm(home / "watch.toml").defaults == {"A": 10, "B": 20}

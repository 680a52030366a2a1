"""Checks what the C interface does to the program around it: its symbols and its macros.

python .ci/c_interface.py ROMC FOLDER
"""

import itertools
import os
import subprocess
import sys
import unittest
from pathlib import Path

FOLDER = Path(sys.argv.pop()).resolve()
ROMC = sys.argv.pop()
TARGET = "thumbv7em-none-eabihf"
BUILT = Path(os.environ.setdefault("CARGO_TARGET_DIR", str(FOLDER / "target")))
ARM_GCC = ["arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic"]
HEADERS = """assert complex ctype errno fenv float inttypes iso646 limits locale math setjmp signal
    stdarg stdbool stddef stdint stdio stdlib string time wchar wctype"""

FIRMWARE = """
#include <math.h>
#include "first_n1_f32.h"
#include "heat_n4_f32.h"

static first_n1_f32_galerkin first;
static heat_n4_f32_galerkin second;
volatile float angle = 1;

int main(void) {
    first_n1_f32_inputs sine = {.u = sinf(angle)};
    heat_n4_f32_inputs saw = {.u1 = fmodf(angle, 2)};
    first_n1_f32_galerkin_init(&first, &(first_n1_f32_parameters){0}, &sine);
    heat_n4_f32_galerkin_init(&second, &(heat_n4_f32_parameters){0}, &saw);
    first_n1_f32_galerkin_step(&first, &sine, NULL);
    return heat_n4_f32_galerkin_step(&second, &saw, NULL);
}
"""


def run(*command: str | Path, environment: dict[str, str] | None = None) -> str:
    """What a command prints to both streams. It must succeed."""
    done = subprocess.run(
        command,
        env=os.environ | (environment or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    if done.returncode != 0:
        raise AssertionError(f"{command} failed:\n{done.stdout[-4000:]}")
    return done.stdout


def write(name: str, text: str) -> Path:
    FOLDER.mkdir(parents=True, exist_ok=True)
    (FOLDER / name).write_text(text)
    return FOLDER / name


def generate(name: str, outputs: list[str]) -> Path:
    """The folder `c` of a model with one unknown."""
    entries = ", ".join(f'"{output}": Mean(field: "y")' for output in outputs)
    problem = f"""(name: "{name}", inputs: {{"u": "t"}}, outputs: {{{entries}}},
        model: Equations(fields: [(name: "y", rate: "sin(u) - y^2", initial: 1)]),
        time: (step: 0.1, end: 1))"""
    flags = ["--c-api", "--precision", "f32", "--projection", "galerkin", "--checks", "off"]
    run(ROMC, write(f"{name}.ron", problem), *flags, "--out", FOLDER)
    return FOLDER / f"{name}_n1_f32" / "c"


def seal(folder: Path) -> Path:
    """Runs archive.sh. Without rustup's target, Debian's toolchain builds `core` itself."""
    script: list[str | Path] = ["sh", folder / "archive.sh", TARGET]
    if Path(run("rustc", "--print", "sysroot").strip(), "lib/rustlib", TARGET).is_dir():
        return Path(run(*script).splitlines()[-1])
    debian = {"CARGO": "/usr/bin/cargo", "RUSTC": "/usr/bin/rustc", "RUSTC_BOOTSTRAP": "1"}
    return Path(run(*script, "-Zbuild-std=core", environment=debian).splitlines()[-1])


def symbols(file: Path, *flags: str) -> list[str]:
    lines = run("arm-none-eabi-nm", "--format=posix", *flags, file).splitlines()
    return [line.split()[0] for line in lines if line and not line.endswith(":")]


class Firmware(unittest.TestCase):
    folders: list[Path]
    sealed: list[Path]

    @classmethod
    def setUpClass(cls) -> None:
        # The models differ in size, since that decides how rustc splits each into objects.
        flags = ["--eps-pod", "1e-3", "--c-api", "--precision", "f32", "--checks", "off"]
        run(ROMC, "heat", *flags, "--out", FOLDER)
        cls.folders = [generate("first", ["y"]), FOLDER / "heat_n4_f32" / "c"]
        cls.sealed = [seal(folder) for folder in cls.folders]

    def link(self, archives: tuple[Path, ...], *flags: str) -> str:
        includes = [f"-I{folder}" for folder in self.folders]
        source = write("firmware.c", FIRMWARE)
        program = FOLDER / "firmware.elf"
        options = ["--specs=nosys.specs", "-Wl,--gc-sections", "-o", str(program), *flags]
        return run(*ARM_GCC, *STRICT, *includes, source, *archives, "-lm", *options)

    def test_an_archive_exports_its_own_functions_alone_and_needs_none(self) -> None:
        for archive, prefix in zip(self.sealed, ["first_n1_f32_", "heat_n4_f32_"], strict=True):
            exported = symbols(archive, "--extern-only")
            self.assertIn(f"{prefix}galerkin_filter_update", exported)
            self.assertEqual([name for name in exported if not name.startswith(prefix)], [])

    def test_an_archive_has_the_panic_handler_only_if_a_panic_is_reachable(self) -> None:
        def can_panic(archive: Path) -> bool:
            return any("rust_begin_unwind" in name for name in symbols(archive))

        self.assertFalse(any(can_panic(archive) for archive in self.sealed))
        folder = generate("faulty", ["y"])
        with open(folder / "faulty_n1_f32.h", "a") as header:
            header.write("void faulty_n1_f32_fail(void);\n")
        with open(folder / "src/lib.rs", "a") as source:
            source.write('#[unsafe(no_mangle)] extern "C" fn faulty_n1_f32_fail() { panic!() }')
        self.assertTrue(can_panic(seal(folder)))

    def test_the_firmware_keeps_its_own_library_in_either_order(self) -> None:
        for archives in itertools.permutations(self.sealed):
            trace = self.link(archives, "-Wl,-y,sinf,-y,fmodf,-y,memset").splitlines()
            definitions = [line for line in trace if "definition of" in line]
            self.assertEqual(len(definitions), 3, trace)
            for line in definitions:
                self.assertRegex(line, r"/lib[cgm]\.a\(")
        kept = symbols(FOLDER / "firmware.elf")
        self.assertIn("first_n1_f32_galerkin_step", kept)
        self.assertNotIn("first_n1_f32_galerkin_linearise", kept)

    def test_the_archives_of_cargo_link_in_either_order(self) -> None:
        plain = [BUILT / TARGET / "release" / archive.name for archive in self.sealed]
        for archives in itertools.permutations(plain):
            self.link(archives)


class Header(unittest.TestCase):
    def test_an_output_may_have_the_name_of_any_standard_macro(self) -> None:
        standard = "".join(f"#include <{header}.h>\n" for header in HEADERS.split())
        source = write("standard.c", standard)
        macros: set[str] = set()
        for compiler in (["gcc", "-D_GNU_SOURCE"], ARM_GCC):
            lines = run(*compiler, "-dM", "-E", source).splitlines()
            macros.update(line.split()[1] for line in lines)
        names = sorted(name for name in macros if name.isidentifier() and name[0] != "_")
        self.assertIn("M_PI", names)
        others = ["NAMES_N1_F32_MODES", "VENDOR", "defined", "uint32_t", "isnan", "plain"]
        folder = generate("names", names + others)

        own = '#define VENDOR 1\n#include "names_n1_f32.h"\n'
        reads = "".join(f" + o->{name}_" for name in names)
        use = f"""float sum(names_n1_f32_outputs *o) {{
            return VENDOR + NAMES_N1_F32_MODES + o->isnan + o->plain{reads}; }}\n"""
        # Without the standard headers, a member has its own name too.
        bare = "float pi(names_n1_f32_outputs *o) { return o->M_PI + o->EDOM; }\n"
        compilers = [["gcc", "-std=c99"], ["gcc", "-D_GNU_SOURCE"], ["g++", "-xc++"], ARM_GCC]
        programs = [standard + own + use, own + standard + use, own + bare]
        for compiler, program in itertools.product(compilers, programs):
            run(*compiler, *STRICT, "-fsyntax-only", f"-I{folder}", write("names.c", program))


unittest.main()

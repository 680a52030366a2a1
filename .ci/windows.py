"""Builds FMUs for Linux and Windows at once, and runs the Windows library under Wine.

python .ci/windows.py ROMC FOLDER
"""

import json
import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy
from numpy.testing import assert_allclose

HOST = Path(__file__).with_name("fmu_host.c")
# The libraries that every Windows has.
OF_SYSTEM = re.compile(r"(kernel32|msvcrt|ntdll|api-ms-win-core-[\w-]+)\.dll", re.IGNORECASE)


def output_of(*command: str | Path) -> str:
    return subprocess.check_output(command, text=True)


def check(romc: str, folder: Path, version: int) -> None:
    here = output_of("rustc", "--print", "host-tuple").strip()
    flags = ["--modes", "8", "--projection", "galerkin", "--checks", "off", "--fmu", str(version)]
    flags += ["--target", here, "--target", "x86_64-pc-windows-gnu", "--out", str(folder)]
    fmu = json.loads(output_of(romc, "battery", *flags, "--json"))["fmu"]
    unpacked = folder / f"fmi{version}"
    with zipfile.ZipFile(fmu) as archive:
        archive.extractall(unpacked)

    page = (unpacked / "documentation/index.html").read_text()
    plots = re.findall(r'<img src="([^"]+)"', page)
    assert plots and all((unpacked / "documentation" / plot).is_file() for plot in plots)
    assert "glibc 2." in page
    assert "win64" in fmpy.supported_platforms(fmu)

    (library,) = unpacked.glob("binaries/*/*.dll")
    headers = output_of("x86_64-w64-mingw32-objdump", "-p", library)
    imports = re.findall(r"DLL Name: (\S+)", headers)
    assert imports and all(OF_SYSTEM.fullmatch(name) for name in imports), imports

    description = fmpy.read_model_description(fmu)
    references = {own.name: str(own.valueReference) for own in description.modelVariables}
    host = folder / "host.exe"
    output_of("x86_64-w64-mingw32-gcc", "-Wall", "-Werror", f"-DFMI={version}", HOST, "-o", host)
    arguments = [description.guid, references["current"], references["core"]]
    on_windows = float(output_of("wine", host, library, *arguments))
    on_linux = fmpy.simulate_fmu(
        fmu, stop_time=600, output_interval=2, start_values={"current": 12}
    )
    assert on_windows > 305
    assert_allclose(on_windows, on_linux["core"][-1], rtol=0, atol=1e-8)
    print(f"FMI {version}: {on_windows:.6f} K on both systems, with {imports}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    scratch = Path(sys.argv[2]).resolve()
    scratch.mkdir(parents=True, exist_ok=True)
    os.environ |= {"WINEPREFIX": str(scratch / "wine"), "WINEDEBUG": "-all"}
    os.environ["WINEDLLOVERRIDES"] = "mscoree,mshtml="
    for fmi in [2, 3]:
        check(sys.argv[1], scratch, fmi)
    subprocess.run(["wineserver", "--kill"], check=False)

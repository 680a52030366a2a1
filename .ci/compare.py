"""compare.py REFERENCE.json ROMC PROBLEM [FLAGS]: equal modes, and each error within 1 %."""

import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any


def errors(report: dict[str, Any]) -> dict[tuple[int, str], float]:
    return {
        (number, name): error
        for number, test in enumerate(report["tests"])
        for name, error in (test["state_error"] | {"projection": test["projection_error"]}).items()
    }


def main(reference: str, command: list[str]) -> None:
    for expected in json.loads(Path(reference).read_text()):
        with tempfile.TemporaryDirectory() as out:
            flags = ["--eps-pod", str(expected["eps_pod"]), "--json", "--out", out]
            found = json.loads(subprocess.check_output(command + flags))
        own, wanted = errors(found), errors(expected)
        close = all(math.isclose(own[key], error, rel_tol=0.01) for key, error in wanted.items())
        if found["modes"] != expected["modes"] or not close:
            sys.exit(f"expected {expected}, found {found}")


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2:])

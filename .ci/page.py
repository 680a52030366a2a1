"""page.py STUDY.html: opens a study in headless Chromium, and checks how it is laid out."""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

PROBE = """<script>onload = () => {
    const faults = [], charts = [...document.querySelectorAll("figure > svg")];
    for (const chart of charts) {
        const box = chart.getBoundingClientRect();
        const labels = [...chart.querySelectorAll("text")].filter(text => text.textContent.trim());
        const caption = chart.parentNode.firstChild.textContent;
        if (labels.length < 6 || box.width < 200) faults.push(caption);
        for (const label of labels) {
            const own = label.getBoundingClientRect();
            const sides = [box.left - own.left, own.right - box.right, own.bottom - box.bottom];
            if (Math.max(...sides, box.top - own.top) > 2) faults.push(label.textContent.trim());
        }
    }
    if (document.documentElement.scrollWidth > innerWidth) faults.push("the page is too wide");
    const fetched = performance.getEntriesByType("resource").length;
    document.body.textContent = "RESULT" + JSON.stringify({charts: charts.length, faults, fetched});
}</script>"""

FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --window-size=1280,900 --dump-dom"""


def main(path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        page = Path(folder) / "study.html"
        page.write_text(path.read_text().replace("</body>", f"{PROBE}</body>"))
        as_root = ["--no-sandbox"] if os.geteuid() == 0 else []
        command = ["chromium", *FLAGS.split(), *as_root, f"--user-data-dir={folder}", page.as_uri()]
        dom = subprocess.run(
            command, capture_output=True, text=True, timeout=120, check=True
        ).stdout
    found = re.search(r"RESULT(\{.*\})", dom)
    result = json.loads(found[1]) if found else sys.exit("the page did not load")
    print(result, path.stat().st_size, "bytes")
    if result["charts"] < 10 or result["faults"] or result["fetched"] or path.stat().st_size > 5e6:
        sys.exit("the page lacks charts, clips a label, fetches something, or is too large")


if __name__ == "__main__":
    main(Path(sys.argv[1]))

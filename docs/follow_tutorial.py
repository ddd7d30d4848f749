"""Follow the tutorial, and take the picture of its report: python docs/follow_tutorial.py"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent


def follow(folder: Path) -> list[str]:
    """Save its files and run its commands, in order. Returns what each block of those printed."""
    path, printed = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}", []
    page = (HERE / "tutorial.md").read_text("utf-8")
    for kind, text in re.findall(r"^```(\w+)\n(.*?)^```", page, re.M | re.S):
        if name := {"inp": "bracket.inp.j2", "toml": "bracket.toml"}.get(kind):
            with (folder / name).open("a", encoding="utf-8") as file:
                file.write(text)
        elif kind == "sh":
            options = {"cwd": folder, "env": os.environ | {"PATH": path}, "text": True}
            printed.append(subprocess.check_output(["sh", "-e", "-c", text], **options))
    return printed


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*follow(Path(scratch)), sep="\n")
        picture = f"--screenshot={HERE.absolute() / 'images/report.png'}"
        browser = ["chromium", "--headless", "--no-sandbox", "--hide-scrollbars", picture]
        page = (Path(scratch) / "bracket.html").as_uri()
        subprocess.run([*browser, "--window-size=1000,1255", page], check=True)

"""Rewrites the tables of results.md from the runs' own files: `python docs/write_tables.py RUNS`.

Each table follows a comment that holds a command, and is the first that this prints.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

PAGE = Path(__file__).with_name("results.md")


def table(match: re.Match[str]) -> str:
    command = [sys.executable, "-m", *shlex.split(match[2])]
    printed = subprocess.run(
        command, cwd=sys.argv[1], check=True, stdout=subprocess.PIPE, text=True
    )
    first = printed.stdout.partition("\n\n")[0].rstrip()
    return f"{match[1]}\n\n{first}\n"


if __name__ == "__main__":
    PAGE.write_text(re.sub(r"(<!-- (sleepjax .*?) -->)\n+(?:\|.*\n)+", table, PAGE.read_text()))

"""The first release's examples and manual, run on that release and on today's package.

`python -m tests.benchmarks.released_code` fails if any of them no longer runs. It prints each line
of the release's output that has a figure which today's lacks. It needs the publishers' files.
"""

import doctest
import os
import re
import runpy
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from click.testing import CliRunner

from macrofin.cli import main
from tests.support import REAL_DATA, ROOT
from tests.test_docs import STEPS, type_rows

FIGURE = re.compile(r"\d[\d,]*\.\d+|\d[\d,]+\d")
FILES = {
    "brazil": "world-bank-brazil.csv imf-weo-fiscal.csv fred-brl-usd.csv",
    "european_banks": "eba-2016-exposures.csv euro-yields.csv imf-weo-fiscal.csv",
    "fiscal_assets": "imf-weo-fiscal.csv us-financials.xlsx",
    "uk_sectors": "uk-whom-to-whom.csv",
    "us_financials": "us-financials.xlsx",
}


def run_page(page):
    names = {}
    for language, code, sheet, table in STEPS.findall(page.read_text("utf-8")):
        if sheet:
            type_rows(sheet, table)
        elif language == "python":
            exec(code, names)
        elif language == "pycon":
            for example in doctest.DocTestParser().get_examples(code):
                try:
                    exec(compile(example.source, page.name, "single"), names)
                except Exception:
                    if not example.exc_msg:
                        raise
        elif language == "console":
            for command in re.findall(r"\$ macrofin (.*)", code):
                result = CliRunner().invoke(main, shlex.split(command), catch_exceptions=False)
                assert result.exit_code == 0, result.output
                print(result.stdout)


def printed(source, package):
    """What an example or a page prints, in a new process that imports from `package`."""
    files = [REAL_DATA / name for name in FILES.get(source.stem, "").split()]
    command = [sys.executable, __file__, source, *files]
    settings = os.environ | {"PYTHONPATH": str(package), "MPLBACKEND": "agg", "COLUMNS": "100"}
    with tempfile.TemporaryDirectory() as folder:
        return subprocess.check_output(command, cwd=folder, env=settings, text=True)


def compare():
    from tests.benchmarks.release import checked_out  # which the release itself lacks

    with checked_out() as folder:
        for pattern in ("examples/*.py", "README.md", "docs/*.md"):
            for source in sorted(Path(folder).glob(pattern)):
                today = set(FIGURE.findall(printed(source, ROOT)))
                print(f"{source.relative_to(folder)} runs", flush=True)
                for line in printed(source, folder).splitlines():
                    if gone := [x for x in FIGURE.findall(line) if x not in today]:
                        print(f"    {' '.join(gone)}  in  {' '.join(line.split())}")


if __name__ == "__main__":
    sys.argv.pop(0)
    if not sys.argv:
        compare()
    elif sys.argv[0].endswith(".py"):
        runpy.run_path(sys.argv[0], run_name="__main__")
    else:
        run_page(Path(sys.argv[0]))

"""Where a long table falls on its page must not decide how much memory a PDF takes."""

import subprocess
import sys

import pytest

from tests.outputs.pick_tables import program

SETTING = """
import re, sys
from pathlib import Path
from groundswell.outputs.report.as_pdf import pdf_of
from groundswell.outputs.report.document import Document

def kilobytes(name):
    return int(re.search(name + r":\\s*(\\d+)", Path("/proc/self/status").read_text())[1])

document = Document("Report", "a", for_print=True)
document.heading("Line", 1)
for _ in range(int(sys.argv[1])):
    document.text("Words.")
document.heading("Stations")
document.text("Each is short.")
document.table("abcdefghijklmn", [range(14 * n, 14 * n + 14) for n in range(700)], ())
before = kilobytes("VmRSS")
Path(sys.argv[2]).write_bytes(pdf_of(document))
print(kilobytes("VmHWM") - before)
"""
LINES_THAT_LEAVE_ROOM_FOR_THE_HEADING_ONLY = 44


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
def test_a_table_that_is_pushed_to_the_next_page_is_not_held_twice(tmp_path):
    def peak_kb(lines):
        return int(subprocess.check_output([sys.executable, "-c", SETTING, str(lines), tmp_path / "a.pdf"]))

    at_the_top, pushed = peak_kb(0), peak_kb(LINES_THAT_LEAVE_ROOM_FOR_THE_HEADING_ONLY)
    pages = program("pdftotext", tmp_path / "a.pdf", "-").split("\f")
    assert "Words" not in pages[2] and "Stations" in pages[2]
    assert pushed < 1.15 * at_the_top

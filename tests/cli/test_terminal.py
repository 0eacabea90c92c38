import io
import os
import re
import sys
import threading

from groundswell.cli import terminal


def test_output_that_nobody_reads_is_bounded_and_its_loss_is_noted(monkeypatch):
    monkeypatch.setattr(terminal, "MOST_WAITING_BYTES", 1000)
    monkeypatch.setattr(terminal, "FAREWELL_S", 100)
    reading, writing = os.pipe()
    shown = []
    with os.fdopen(reading, "rb") as screen:
        reader = threading.Thread(target=lambda: shown.append(screen.read().decode()))
        with os.fdopen(writing, "w") as pipe, monkeypatch.context() as patch:
            patch.setattr(sys, "stdout", pipe)
            patch.setattr(sys, "stderr", io.StringIO())
            with terminal.printing_without_waiting():
                for number in range(3000):
                    print(f"{number:099d}")
                reader.start()
        reader.join()
    numbers = [int(line) for line in re.findall(r"\d{99}", shown[0])]
    skipped = sum(map(int, re.findall(r"\((\d+) bytes of output were skipped", shown[0])))
    assert numbers == sorted(numbers) and numbers[-1] == 2999
    assert skipped == (3000 - len(numbers)) * (99 + len(os.linesep)) > 0

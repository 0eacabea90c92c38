"""`python tools/walk_through.py PAGE...` types a walk-through's commands into the current folder.

It runs the Groundswell that this Python has installed, so it can try a wheel outside the checkout.
"""

import re
import shlex
import signal
import socket
import subprocess
import sys
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path
from urllib.request import urlopen

from groundswell.settings.link import LinkSettings

PROGRAM = [sys.executable, "-m", "groundswell"]
PATIENCE_S = 600


def commands_of(page: Path) -> list[list[str]]:
    blocks = re.findall(r"(?ms)^```sh\n(.*?)^```", page.read_text("utf-8"))
    commands = [shlex.split(line, comments=True) for block in blocks for line in block.splitlines()]
    assert all(command[0] == "groundswell" for command in commands), commands
    return [command[1:] for command in commands]


def on_free_ports(commands: list[list[str]]) -> list[list[str]]:
    """The same commands, kept clear of any processor that is running on this computer."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        endpoint = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    added = {"serve": ["--listen", endpoint, "--http", "0"], "review": ["--http", "0"]}
    return [
        [endpoint if word == LinkSettings().listen else word for word in command] + added.get(command[0], [])
        for command in commands
    ]


def as_process(command: list[str]) -> str:
    return subprocess.run([*PROGRAM, *command], stdout=subprocess.PIPE, text=True, check=True).stdout


def follow(commands: Iterable[list[str]], run: Callable[[list[str]], str] = as_process) -> str:
    """Gives all that was printed. `serve`, `send` and `review` each get a terminal, as the reader's do."""
    said: list[str] = []
    terminals: dict[str, subprocess.Popen[str]] = {}

    def finish(name: str, *, interrupt: bool) -> None:
        if process := terminals.pop(name, None):
            if interrupt:
                process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE_S) == 0, name
            said.append(process.stdout.read())

    def open_its_page(process: subprocess.Popen[str]) -> None:
        for line in process.stdout:
            said.append(line)
            if line.startswith("display at"):
                with urlopen(line.split()[-1]) as answer:
                    assert b"Groundswell" in answer.read()
                return
        raise AssertionError(f"{process.args} served no page")

    with ExitStack() as stack:
        for command in commands:
            name = command[0]
            if name not in ("send", "simulate"):
                finish("send", interrupt=False)
                finish("serve", interrupt=True)
                finish("review", interrupt=True)
            if name in ("serve", "send", "review"):
                process = subprocess.Popen([*PROGRAM, *command], stdout=subprocess.PIPE, text=True)
                terminals[name] = stack.enter_context(process)
                stack.callback(process.kill)
                if name != "send":
                    open_its_page(process)
            else:
                said.append(run(command))
        assert not terminals, f"the page leaves {', '.join(terminals)} running"
    return "".join(said)


if __name__ == "__main__":
    for given in sys.argv[1:]:
        print(follow(commands_of(Path(given))))

"""`python -m benchmarks [NAME...]` runs benchmarks and rewrites their sections of docs/performance.md."""

import argparse
import platform
import re
from importlib import import_module
from pathlib import Path

from benchmarks.harness import Page
from benchmarks.headlines import DOCUMENT, page_of, sections_of
from groundswell.core.cores import usable_cores

NOTABLE_STOLEN_SHARE = 0.05


def machine() -> str:
    cpu_info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", cpu_info.read_text()) if cpu_info.exists() else None
    processor = model[1] if model else platform.machine()
    return f"{processor}, {usable_cores()} cores, {platform.system()}, Python {platform.python_version()}"


def stolen_and_used_ticks() -> tuple[int, int]:
    """A virtual machine's host may keep its cores waiting, which upsets even a side-by-side timing."""
    stat = Path("/proc/stat")
    if not stat.exists():
        return 0, 0
    user, nice, system, _, _, hard, soft, stolen = map(int, stat.read_text().split()[1:9])
    return stolen, user + nice + system + hard + soft


def main() -> None:
    names = sorted(
        path.stem
        for path in Path(__file__).parent.glob("*.py")
        if "\ndef run(page" in path.read_text("utf-8")
    )
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(names))
    parser.add_argument("--print-only", action="store_true", help="leave the page as it is")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(names):
        parser.error(f"no benchmark {unknown.pop()!r}; choose from {', '.join(names)}")
    for name in arguments.names or names:
        module, page = import_module(f"benchmarks.{name}"), Page()
        page.text(f"## {module.TITLE}\n\n`python -m benchmarks {name}` on {machine()}.")
        before = stolen_and_used_ticks()
        module.run(page)
        stolen, used = (now - then for now, then in zip(stolen_and_used_ticks(), before, strict=True))
        if stolen > NOTABLE_STOLEN_SHARE * (stolen + used):
            page.text(
                f"The machine's host withheld {stolen / (stolen + used):.0%} of the CPU time in this run."
            )
        if not arguments.print_only:
            text = DOCUMENT.read_text("utf-8") if DOCUMENT.exists() else ""
            sections = sections_of(text) | {name: "\n\n".join(page.blocks) + "\n"}
            DOCUMENT.write_text(page_of({key: sections[key] for key in names if key in sections}), "utf-8")


if __name__ == "__main__":
    main()

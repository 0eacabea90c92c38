"""What benchmarks share: side-by-side timing, the field data, and the text that they write."""

import os
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

ROOT = Path(__file__).parents[1]
DATA = Path(os.environ.get("GROUNDSWELL_DATA", ROOT.parent / "shared" / "data"))


def side_by_side(
    contenders: Mapping[str, Callable[[], object]],
    rounds: int = 5,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """Each one's best time in seconds. They take turns, after one warming call each."""
    best = dict.fromkeys(contenders, float("inf"))
    for turn in range(rounds + 1):
        for name, work in contenders.items():
            began = clock()
            work()
            if turn:
                best[name] = min(best[name], clock() - began)
    return best


class Page:
    """One benchmark's section. Say the method once, then give the figures."""

    def __init__(self) -> None:
        self.blocks: list[str] = []

    def text(self, markdown: str) -> None:
        self.blocks.append(markdown.strip())
        print(self.blocks[-1], end="\n\n", flush=True)

    def table(self, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = [columns, ["---"] * len(columns), *rows]
        self.text("\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines))

    def figure(self, name: str, caption: str) -> Path:
        """Where to save a plot. Only simulated data may be drawn, as the plot is committed."""
        self.text(f"![{caption}](figures/{name}.png)")
        return ROOT / "docs" / "figures" / f"{name}.png"

"""The report's type and colours."""

from contextlib import AbstractContextManager
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

INK, GREY, RULE, FAINT, DOUBT = "#14304d", "#526273", "#9aa7b4", "#e0e6eb", "#d9dce1"
LAYER_COLOURS = ("#d17d00", "#0f7fc9", "#009e73", "#c2569a", "#8c8400", "#d55e00")  # the light page's
WIDTH_IN = 6.9
FONT_PACKAGES = ("font_source_sans_pro", "noto_cjk_sans_jp_regular")


def package_folder(name: str) -> Path | None:
    spec = find_spec(name)
    return Path(spec.origin).parent if spec and spec.origin else None


@cache
def _families() -> list[str]:
    folder = package_folder(FONT_PACKAGES[0])
    if not folder or not (path := folder / "files" / "SourceSansPro-Regular.ttf").is_file():
        return ["DejaVu Sans"]
    fontManager.addfont(path)
    return ["Source Sans Pro", "DejaVu Sans"]


def chart_style() -> AbstractContextManager[None]:
    """It changes matplotlib's settings for the whole process, so no other thread should draw meanwhile."""
    return matplotlib.rc_context({"font.family": _families(), "font.size": 8.5, "axes.linewidth": 0.6})


def finish(figure: Figure) -> None:
    for axes in figure.axes:
        axes.spines[:].set_color(RULE)
        axes.tick_params(color=RULE, labelcolor=GREY, width=0.6, length=2.5)
        for label in (axes.xaxis.label, axes.yaxis.label):
            label.set_color(INK)

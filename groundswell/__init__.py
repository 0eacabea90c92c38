"""Real-time processing for ground-penetrating radar and marine seismic acquisition.

The names below are the public surface, with `plugins` and `testing`. Each is imported on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from groundswell.version import __version__ as __version__

if TYPE_CHECKING:
    from groundswell.core.deconvolution.line import deconvolve as deconvolve
    from groundswell.core.denoising.section import denoise as denoise
    from groundswell.core.errors import DataWarning as DataWarning
    from groundswell.core.errors import GroundswellError as GroundswellError
    from groundswell.core.locating.locator import Locator as Locator
    from groundswell.core.locating.locator import locate as locate
    from groundswell.core.tracking.fitting import fit_model as fit_model
    from groundswell.core.tracking.line import track as track
    from groundswell.core.tracking.settings import TrackModel as TrackModel
    from groundswell.core.tracking.surfaces.grid import track_grid as track_grid
    from groundswell.core.tracking.tracker import Tracker as Tracker
    from groundswell.store.opening import read as read
    from groundswell.stream.link.sender import Sender as Sender

_HOMES = {
    "DataWarning": "core.errors",
    "GroundswellError": "core.errors",
    "Sender": "stream.link.sender",
    "TrackModel": "core.tracking.settings",
    "Tracker": "core.tracking.tracker",
    "Locator": "core.locating.locator",
    "deconvolve": "core.deconvolution.line",
    "denoise": "core.denoising.section",
    "fit_model": "core.tracking.fitting",
    "locate": "core.locating.locator",
    "read": "store.opening",
    "track": "core.tracking.line",
    "track_grid": "core.tracking.surfaces.grid",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'groundswell' has no attribute {name!r}")
    return getattr(import_module(f"groundswell.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

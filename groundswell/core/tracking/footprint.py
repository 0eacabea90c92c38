"""The memory that one channel's tracker takes, so that too much is refused before any is asked for."""

from groundswell.core.errors import SettingsError
from groundswell.core.tracking.chain.refining import history_bytes
from groundswell.core.tracking.cues.design import N_OUTPUTS
from groundswell.core.tracking.cues.network import cell_count, memory_bytes
from groundswell.core.tracking.fields import BATCH
from groundswell.core.tracking.settings import TrackSettings

_MOST_HISTORY_BYTES = 1 << 30
N_SLOPES = 33


def state_shape(n_samples: int, settings: TrackSettings) -> tuple[int, int, int, int]:
    """Layers, polarities, slopes and delays."""
    two_signs = settings.polarity == "learn" and settings.target == "peak" and settings.model is None
    shape = (settings.layers, 2 if two_signs else 1, N_SLOPES if settings.motion == "slope" else 1, n_samples)
    if (needed := history_bytes(settings, shape)) > _MOST_HISTORY_BYTES:
        lag = f" with a lag of {settings.lag}" if settings.method == "lag" else ""
        raise SettingsError(
            f"{settings.layers} layers of {n_samples} samples{lag} need {needed / 2**30:.1f} GiB a channel, "
            f"and the limit is {_MOST_HISTORY_BYTES >> 30} GiB; "
            "ask for fewer layers, a shorter lag or motion='walk'"
        )
    return shape


def channel_bytes(n_samples: int, settings: TrackSettings) -> int:
    """An estimate, for a pulse of about 16 samples."""
    shape, cells = state_shape(n_samples, settings), cell_count(n_samples, 2.0)
    network = memory_bytes(cells) + 4 * N_OUTPUTS * cells * (1 if settings.cues == "light" else BATCH)
    return (
        history_bytes(settings, shape) + 4 * n_samples * (4 * BATCH + 50) + network * (settings.model is None)
    )

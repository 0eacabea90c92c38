"""How large a line may claim to be. Each limit is far above real use, and is checked before any work."""

from groundswell.core.errors import SettingsError
from groundswell.core.traces import LineInfo

# Samples in one scan or shot of all channels. A profile's sample costs far more, as it has a tracker's state.
MAX_SCAN_SAMPLES = {"profile": 1 << 21, "shots": 1 << 27}
MAX_PROFILE_SAMPLES = 1 << 17
MAX_PROFILE_CHANNELS = 1 << 12


def check_size(info: LineInfo) -> None:
    claims = [("samples in all channels", info.n_samples * info.n_channels, MAX_SCAN_SAMPLES[info.kind])]
    if info.kind == "profile":
        claims.append(("samples a trace", info.n_samples, MAX_PROFILE_SAMPLES))
        claims.append(("channels", info.n_channels, MAX_PROFILE_CHANNELS))
    for what, claimed, limit in claims:
        if claimed > limit:
            raise SettingsError(
                f"the line claims {claimed} {what}, over the limit of {limit} for {info.kind}; "
                "check its header, or split it into several lines"
            )

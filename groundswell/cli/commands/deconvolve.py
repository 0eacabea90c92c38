from pathlib import Path

import click

from groundswell.cli import options


@click.command()
@options.file
@options.out
@click.option("--channel", type=int, default=0, metavar="N", help="Which channel; by default, the first.")
@options.setting("--sampler", "deconvolve.sampler", "fast|paper", "The paper's takes many seconds a trace.")
@options.setting("--seed", "deconvolve.seed", "N", "The same seed gives the same answer.")
@options.setting("--iterations", "deconvolve.iterations", "N", "The length of each chain.")
@options.setting("--pulse-shape", "deconvolve.pulse_shape", "NAME", "auto, ricker, short or free.")
@options.setting("--lateral", "deconvolve.lateral", None, "Favour reflectors that continue along the line.")
@options.reading
@options.config
def deconvolve(file: Path, out: Path, channel: int) -> None:
    """Separate close reflectors with no known pulse, and draw them."""
    from groundswell.cli.compiling import compile_aloud
    from groundswell.cli.console import progress, show_facts, warn
    from groundswell.cli.files import later_warnings, open_with_settings
    from groundswell.jobs.compiling.exercises import for_deconvolving
    from groundswell.offline.deconvolving import Channel, deconvolve_line

    source, settings = open_with_settings(file)
    with later_warnings(source):
        traces = Channel(source, channel)
        compile_aloud([for_deconvolving(settings.deconvolve)])
        with progress("deconvolving", len(traces), "learning the pulse") as advance:
            report = deconvolve_line(traces, settings.deconvolve, out, advance)
    warn(report.doubts)
    which = (
        {"channel": f"{channel}, of 0 to {source.info.n_channels - 1}"} if source.info.n_channels > 1 else {}
    )
    show_facts(source.info.name, {**which, "traces": len(traces), **report.facts})

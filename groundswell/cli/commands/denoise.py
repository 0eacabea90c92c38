from pathlib import Path

import click

from groundswell.cli import options


@click.command()
@options.file
@click.option(
    "--out", type=options.PATH, metavar="DIR|FILE", required=True,
    help="The line gets a new folder here. A name that ends in .sgy or .npy is the file itself.",
)  # fmt: skip
@options.setting("--method", "denoise.method", "NAME", "fourier (the default), lapped or wavelet.")
@options.setting(
    "--noise-sd", "denoise.noise_sd", "SD", "The noise is white and this strong; else it is estimated."
)
@options.reading
@options.config
def denoise(file: Path, out: Path) -> None:
    """Remove random noise from a file, and draw the difference."""
    from groundswell.cli.console import progress, show_facts
    from groundswell.cli.files import later_warnings, open_with_settings
    from groundswell.offline.denoising import denoise_line

    source, settings = open_with_settings(file)
    with later_warnings(source), progress("denoising", source.count()) as advance:
        facts = denoise_line(source, settings.denoise, out, advance)
    show_facts(source.info.name, {"traces": source.count(), **facts})

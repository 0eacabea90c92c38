import math
from pathlib import Path

import click

from groundswell.cli import options
from groundswell.cli.options import setting

_MOST_ERRORS = 16
_LARGEST_ERROR_M = 1e4


def _parse_errors(_: click.Context, __: click.Parameter, text: str | None) -> list[float]:
    try:
        errors_m = [] if text is None else [float(part) for part in text.split(",")]
    except ValueError:
        errors_m = [math.nan]
    if len(errors_m) > _MOST_ERRORS or not all(0 < error_m <= _LARGEST_ERROR_M for error_m in errors_m):
        raise click.BadParameter(
            f"give up to {_MOST_ERRORS} distances in metres, above zero, such as 0.1,1,10"
        )
    return errors_m


@click.command()
@options.file
@options.out
@click.option("--speed", metavar="M/S", help="One wave speed for the whole image.")
@click.option("--model", metavar="FILE", help="Speeds in m/s, shaped (x, z): .npy, SEG-Y or raw float32.")
@setting("--model-cell", "migrate.model_cell_m", "DX[,DZ]", "The size of the model's cells, in metres.")
@setting("--model-shape", "migrate.model_shape", "NX,NZ", "The shape of a raw model.")
@setting("--model-x0", "migrate.model_x0_m", "METRES", "The x of the model's first column.")
@click.option("--fixes", type=options.PATH, metavar="FILE", help="Take the sources from locate's fixes.csv.")
@click.option(
    "--errors",
    "errors_m",
    metavar="M,M...",
    callback=_parse_errors,
    help="Also migrate with the sources off by these RMS distances, and report each image's SNR.",
)
@setting("--cell", "migrate.cell_m", "METRES", "The image's cell; by default a quarter wavelength.")
@setting("--depth", "migrate.depth_m", "METRES", "How deep to image.")
@setting("--x-range", "migrate.x_range_m", "FIRST,LAST", "Image only this stretch, in metres.")
@setting(
    "--aperture", "migrate.aperture_deg", "DEGREES", "The widest angle from the vertical; 60 by default."
)
@setting("--max-frequency", "migrate.max_frequency_hz", "HZ", "The top of the band; by default the data's.")
@options.locating
@options.reading
@options.config
def migrate(
    file: Path, out: Path, speed: str | None, model: str | None, fixes: Path | None, errors_m: list[float]
) -> None:
    """Migrate shots into a depth image, and write it with a picture."""
    from msgspec.structs import asdict

    from groundswell.cli.console import progress, show_facts, warn
    from groundswell.cli.files import open_with_settings
    from groundswell.core.settings import build
    from groundswell.offline.imaging.migrating import migrate_line

    source, settings = open_with_settings(file, {"input": {"kind": "shots"}})
    if speed is not None or model is not None:  # either flag replaces both of the settings
        tables = asdict(settings) | {
            "migrate": asdict(settings.migrate) | {"speed_m_s": speed, "model": model}
        }
        settings = build(type(settings), tables)
    with progress("migrating", source.count()) as advance:
        done = migrate_line(source, settings, out, fixes, errors_m, advance, lambda doubt: warn([doubt]))
    show_facts(source.info.name, done.summary())

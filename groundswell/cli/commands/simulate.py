from pathlib import Path

import click

from groundswell.cli import options


@click.command()
@click.argument("scene", metavar="road|vessel|FILE")
@click.option(
    "--out", type=options.PATH, metavar="FILE", help="A new .sgy or .npy file; with --shots, a folder."
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="Which scene; 0 by default.")
@click.option(
    "--traces",
    "count",
    type=click.IntRange(4, 200_000),
    metavar="N",
    help="The scene's length, in scans or shots.",
)
@click.option("--grow", is_flag=True, help="Write --out bit by bit, as an instrument's software does.")
@click.option("--shots", is_flag=True, help="Write a SEG-Y file a shot into the folder --out.")
@click.option(
    "--frames", metavar="ADDRESS", help="Serve frames on tcp://HOST:PORT, or send them to udp://HOST:PORT."
)
@click.option(
    "--nmea", metavar="ADDRESS", help="Play the line's GPS too: over tcp://, udp:// or a serial port."
)
@options.rate
@options.correcting
@options.config
def simulate(
    scene: str,
    out: Path | None,
    seed: int,
    count: int | None,
    grow: bool,
    shots: bool,
    frames: str | None,
    nmea: str | None,
    rate_hz: float | None,
) -> None:
    """Write a simulated line and its truth, or play an instrument."""
    if grow and shots:
        raise click.UsageError("choose one of --grow and --shots")
    if out is None and (grow or shots or not (frames or nmea)):
        raise click.UsageError("say where the line goes: --out FILE.sgy, or --frames ADDRESS")
    if rate_hz is not None and not (grow or shots or frames or nmea):
        raise click.UsageError("--rate paces an instrument; add --grow, --shots or --frames")

    from groundswell.cli.simulating import Plan, run_plan

    run_plan(scene, seed, count, Plan(out, grow, shots, frames, nmea, rate_hz))

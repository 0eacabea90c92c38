from pathlib import Path

import click

from groundswell.cli import options


@click.command()
@click.argument("file")
@click.option(
    "--to", "endpoint", metavar="ENDPOINT", required=True, help="The processor, such as tcp://127.0.0.1:5555."
)
@options.rate
@click.option("--follow", is_flag=True, help="Keep sending as the file grows or the folder fills.")
@click.option(
    "--idle",
    "idle_s",
    type=click.FloatRange(0, min_open=True),
    metavar="SECONDS",
    help="Stop following once nothing new has come for this long.",
)
@options.setting(
    "--gps", "gps.address", "ADDRESS", "NMEA from a serial port, tcp://HOST:PORT or udp://HOST:PORT."
)
@options.guarding
@options.reading
@options.config
def send(file: str, endpoint: str, rate_hz: float | None, follow: bool, idle_s: float | None) -> None:
    """Send a file, a folder or an instrument to a processor. Exits 0 once all is acknowledged.

    FILE may be an instrument's address, tcp://HOST:PORT or udp://HOST:PORT, with the layout of its frames in
    the settings. A line that is followed ends with Ctrl-C, SIGTERM or --idle.
    """
    import threading

    from groundswell.cli.console import say, warn
    from groundswell.cli.files import open_with_settings
    from groundswell.cli.instruments import is_live, send_instrument
    from groundswell.cli.sending import line_id_of, send_source
    from groundswell.cli.terminal import printing_without_waiting

    if is_live(file, follow):
        send_instrument(file, endpoint, options.chosen_settings(), rate_hz, follow=follow, idle_s=idle_s)
        return
    if idle_s is not None:
        raise click.UsageError("--idle ends a line that is being followed; add --follow")
    source, settings = open_with_settings(Path(file), detect_shots=True)
    if settings.gps.address:
        warn(["a live GPS cannot place the traces of a stored file, so it is not used"])
    said = len(source.warnings)
    try:
        with printing_without_waiting():
            sent = send_source(
                source, endpoint, rate_hz, threading.Event(), settings.link, line_id_of(source)
            )
    except KeyboardInterrupt:
        warn([f"{source.info.name} is left open; the same command goes on with it"])
        raise
    warn(source.warnings[said:])
    if source.count() != sent:
        raise click.UsageError(
            f"{file} grew while it was being sent, and its line has only {sent} traces; send it with --follow"
        )
    say(f"{source.info.name}: all {sent} traces acknowledged")

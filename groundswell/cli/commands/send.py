from pathlib import Path

import click

from groundswell.cli import options


@click.command()
@options.file
@click.option(
    "--to", "endpoint", metavar="ENDPOINT", required=True, help="The processor, such as tcp://127.0.0.1:5555."
)
@options.rate
@options.guarding
@options.reading
@options.config
def send(file: Path, endpoint: str, rate_hz: float | None) -> None:
    """Send a file to a processor. Exits 0 once all is acknowledged."""
    import threading

    from groundswell.cli.console import say
    from groundswell.cli.files import open_with_settings
    from groundswell.cli.sending import send_source

    source, settings = open_with_settings(file)
    send_source(source, endpoint, rate_hz, threading.Event(), settings.link)
    say(f"{source.info.name}: all {source.count()} traces acknowledged")

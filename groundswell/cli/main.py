"""The `groundswell` command."""

import io
import pkgutil
import sys
from importlib import import_module

import click

from groundswell.cli import commands
from groundswell.core.errors import GroundswellError
from groundswell.version import __version__

USER_ERROR = 2
INTERRUPTED = 130


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            from groundswell.core.settings import nearest_hint

            raise click.UsageError(
                f"no command {cmd_name!r}: {nearest_hint(cmd_name, self.list_commands(ctx))}"
            )
        command: click.Command = getattr(import_module(f"{commands.__name__}.{cmd_name}"), cmd_name)
        return command


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, message="groundswell %(version)s")
def groundswell() -> None:
    """Real-time processing for ground-penetrating radar and marine seismic acquisition."""


def main(arguments: list[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a name that the console cannot show is no reason to stop
    try:
        return int(groundswell.main(arguments, "groundswell", standalone_mode=False) or 0)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
        return USER_ERROR
    except click.ClickException as error:
        return _refuse(error.format_message())
    except GroundswellError as error:
        return _refuse(str(error))
    except BrokenPipeError:
        return 1
    except OSError as error:
        return _refuse(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        return _refuse("out of memory; close other programs, or work on a shorter line")
    except click.Abort:
        return INTERRUPTED


def _refuse(reason: str) -> int:
    line = "".join(letter if letter.isprintable() else "?" for letter in " ".join(reason.split()))
    print("groundswell:", line, file=sys.stderr)
    return USER_ERROR

import click

from groundswell.cli import options


@click.command()
@options.config
def warm() -> None:
    """Compile every method now, so that nothing waits in the field."""
    from importlib import import_module

    from groundswell.cli.compiling import compile_aloud
    from groundswell.cli.console import say
    from groundswell.core.errors import FileError
    from groundswell.core.jit import cache_folder
    from groundswell.jobs.compiling.exercises import for_everything

    settings = options.chosen_settings()
    if cache_folder() is None:
        raise FileError("there is nowhere to keep compiled code; set NUMBA_CACHE_DIR to a writable folder")
    compile_aloud(for_everything(settings))
    import_module("matplotlib.font_manager")  # its first import lists the computer's fonts
    say("ready: every method is compiled")

"""A processor with all that the settings attach to it."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from importlib import import_module

from groundswell.stream.processor import Processor


@asynccontextmanager
async def running(processor: Processor) -> AsyncIterator[Processor]:
    """Attachments start before the socket opens and stop after the last line has closed."""
    settings = processor.settings
    wanted = {
        "mqtt.bridge": settings.mqtt.url is not None,
        "stages.denoise": settings.denoise.live,
        "stages.deconvolve": settings.deconvolve.live,
        "stages.migrate": settings.migrate.live,
    }
    async with AsyncExitStack() as stack:
        for name in filter(wanted.get, wanted):
            await stack.enter_async_context(import_module(f"groundswell.stream.{name}").attach(processor))
        yield await stack.enter_async_context(processor)

"""A processor with all that the settings attach to it."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from groundswell.jobs.stages.choice import chosen_stages
from groundswell.stream.processor import Processor
from groundswell.stream.staging.runner import StageRunner


@asynccontextmanager
async def running(processor: Processor) -> AsyncIterator[Processor]:
    """Attachments start before the socket opens and stop after the last line has closed."""
    async with AsyncExitStack() as stack:
        if processor.settings.mqtt.url is not None:
            from groundswell.stream.mqtt.bridge import attach

            await stack.enter_async_context(attach(processor))
        for chosen in await asyncio.to_thread(chosen_stages, processor.settings):
            processor.observers.append(
                runner := StageRunner(chosen, processor.counts, processor.stages_compiled)
            )
            await stack.enter_async_context(runner.running())
        yield await stack.enter_async_context(processor)

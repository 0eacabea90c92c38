"""Arrays in, results out: no file, socket, clock or asyncio."""

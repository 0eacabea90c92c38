"""msgpack, as the link and the recording both use it."""

import msgspec

encode = msgspec.msgpack.Encoder().encode
UNREADABLE = (ValueError, msgspec.MsgspecError, RecursionError)

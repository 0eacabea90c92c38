"""Opens HDF5 files, whose library is an extra."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from groundswell.core.errors import FileError, GroundswellError
from groundswell.drivers.files import file_size

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MOST_SQUEEZED = 1100  # deflate can do no better


@contextmanager
def hdf5_file(path: Path) -> Iterator[Any]:
    """Whatever the library raises inside the block becomes a FileError."""
    try:
        import h5py
    except ImportError:
        raise FileError(f"{path} is HDF5, which needs an extra: pip install 'groundswell[hdf5]'") from None
    try:
        with h5py.File(path, "r", locking=False) as file:
            yield file
    except GroundswellError:
        raise
    except (OSError, ValueError, TypeError, LookupError, RuntimeError, ArithmeticError) as error:
        raise FileError(f"{path} is cut or damaged HDF5 ({str(error)[:120]}); copy it again") from None


def is_numbers(path: Path, found: Any) -> bool:
    """Whether it is a dataset of real numbers, no larger than the file can hold."""
    is_real = getattr(found, "shape", None) is not None and found.dtype.kind in "iuf"
    return is_real and 0 < found.nbytes <= _MOST_SQUEEZED * file_size(path)

"""A picture of a section, as PNG, JPEG or TIFF. Each column is a trace, and its brightness the samples."""

import struct
import warnings
from io import BytesIO
from pathlib import Path

import numpy as np

from groundswell.core.errors import FileError
from groundswell.core.traces import Array, blank_headers
from groundswell.drivers.files import file_size, read_bytes
from groundswell.drivers.formats.records import IndexedFile, centred

_SIGNATURES = (b"\x89PNG\r\n\x1a\n", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MOST_PIXELS_A_BYTE = 4096  # more is a false size, or a blank sheet
_COLOUR_LEVELS, _COLOURED_SHARE = 40, 0.05


class PictureFile(IndexedFile):
    """It has no endings, since a folder's pictures are more often photographs and results than lines."""

    format = "picture"

    @classmethod
    def recognises(cls, path: Path, head: bytes) -> bool:
        return head.startswith(_SIGNATURES)

    def _open(self) -> None:
        from PIL import Image

        try:
            with warnings.catch_warnings(action="ignore"):  # the library remarks on odd tags and large sizes
                pixels = self._pixels()
        except FileError:
            raise
        except Image.DecompressionBombError:
            raise FileError(f"{self.path} has too many pixels to hold at once; cut it into parts") from None
        except (
            OSError,
            ValueError,
            SyntaxError,
            TypeError,
            LookupError,
            ArithmeticError,
            EOFError,
            struct.error,
        ) as error:
            cause = str(error).partition(" <")[0][:80]
            raise FileError(f"{self.path} is a cut or damaged picture ({cause}); copy it again") from None
        self._traces = centred(pixels if self.settings.transpose else pixels.T)
        self._describe(n_samples=self._traces.shape[1], sample_type=self._traces.dtype.name, dt_s=None)

    def _pixels(self) -> Array:
        from PIL import Image, ImageOps

        # From memory, since the library asks a file for as many bytes as a damaged length says.
        raw = BytesIO(read_bytes(self.path, 0, file_size(self.path)))
        with Image.open(raw, formats=("PNG", "JPEG", "TIFF")) as stored:
            self.format = f"{stored.format} picture"
            if stored.width * stored.height > _MOST_PIXELS_A_BYTE * file_size(self.path):
                raise ValueError("it is too short for its size")
            if getattr(stored, "n_frames", 1) > 1:
                self.warn("only the first of its pages is read")
            picture = ImageOps.exif_transpose(stored)
        if picture.mode[0] in "IF" or picture.mode == "L":
            return np.asarray(picture)
        # What is clear shows as white.
        colours = Image.alpha_composite(Image.new("RGBA", picture.size, "white"), picture.convert("RGBA"))
        few = np.asarray(colours.resize((128, 128), Image.Resampling.NEAREST))[..., :3]
        if np.mean(np.ptp(few, axis=-1) > _COLOUR_LEVELS) > _COLOURED_SHARE:
            self.warn("it is in colour, and only its brightness is read; a grey picture keeps the amplitudes")
        return np.asarray(colours.convert("L"))

    def count(self) -> int:
        return len(self._traces)

    def _read(self, seq: int, count: int) -> tuple[Array, Array]:
        return self._traces[seq : seq + count].astype(self.info.dtype, "C"), blank_headers(seq, count)

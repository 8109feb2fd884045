"""A map's image becomes shades of grey."""

from __future__ import annotations

import re
import warnings
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from PIL import Image

from safe_switch import limits
from safe_switch.errors import InputError, LimitError
from safe_switch.files import refuse_placeholder
from safe_switch.mdp.arrays import Bools, Ints

# Lossy formats are left out: they blur the grey of unknown space into shades that read as free.
_FORMATS = ("PPM", "PNG", "BMP")
_PGM_HEADER = re.compile(rb"(P[25])" + rb"(?:\s|#[^\r\n]*[\r\n])+(\d{1,9})\b" * 3 + rb"\s")
_CROP = "Crop the map, or save it at a coarser resolution"


class Shades(NamedTuple):
    """Each pixel's `grey` from 0 to 255, and which are `see_through`, or not wholly opaque.

    An image with colour or transparency also gives its `channels`, as `[row, column, channel]`.
    """

    grey: Ints
    see_through: Bools | None = None
    channels: Ints | None = None


def read_shades(path: Path) -> Shades:
    """Colour counts by its brightness."""
    try:
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # Pillow's, on size: ours is the lower limit
            start = file.read(4096)
            refuse_placeholder(path, start)
            header = _PGM_HEADER.match(start)
            if header:
                width, height, white = map(int, header.groups()[1:])
                _require_size(path, width, height)
                # Pillow 9.0 reads no ASCII PGM, and scales none whose white is not 255.
                if header[1] == b"P2" or white != 255:
                    file.seek(header.end())
                    return Shades(_pgm_shades(file, header[1] == b"P2", (height, width), white))
            file.seek(0)
            with Image.open(file, formats=_FORMATS) as image:
                _require_size(path, *image.size)
                return _image_shades(image)
    except Image.DecompressionBombError:
        raise LimitError(
            f"{path} has more pixels than the limit of {limits.IMAGE_PIXELS:,}. {_CROP}"
        ) from None
    except Image.UnidentifiedImageError:
        if not start:
            raise InputError(f"{path} is empty. Save or copy it again") from None
        raise InputError(f"{path} is not a PGM, PNG or BMP image. Save it as one") from None
    except PermissionError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). Check its permissions"
        ) from None
    except (OSError, ValueError, SyntaxError, EOFError) as error:  # Pillow raises all of these
        raise InputError(f"{path} cannot be read ({error}). Save or copy it again") from None


def _require_size(path: Path, width: int, height: int) -> None:
    if width * height > limits.IMAGE_PIXELS or max(width, height) > limits.IMAGE_SIDE:
        raise LimitError(
            f"{path} has {width:,} × {height:,} pixels; the limit is {limits.IMAGE_PIXELS:,}, "
            f"and {limits.IMAGE_SIDE:,} on a side. {_CROP}"
        )


def _image_shades(image: Image.Image) -> Shades:
    if image.mode.startswith("I"):  # 16 bits, which Pillow's conversion would clip
        values, see_through = np.asarray(image), image.info.get("transparency")
        return Shades(
            _scaled(values, 65535), None if see_through is None else values == see_through
        )
    if "A" in image.getbands() or "transparency" in image.info:
        image = image.convert("RGBA")
        channels = np.asarray(image)
        return Shades(np.asarray(image.convert("L")), channels[..., 3] < 255, channels)
    grey = np.asarray(image.convert("L"))
    return Shades(
        grey, None, None if image.mode in ("L", "1") else np.asarray(image.convert("RGB"))
    )


def _pgm_shades(file: BinaryIO, in_ascii: bool, shape: tuple[int, int], white: int) -> Ints:
    count = shape[0] * shape[1]
    if in_ascii:
        text = re.sub(rb"#[^\r\n]*", b"", file.read(8 * count + 4096))
        if re.search(rb"[^\d\s]|\d{6}", text):
            raise ValueError("it holds something other than shades")
        values = np.fromstring(text.strip(), np.int32, sep=" ")
    else:
        kind = np.dtype(">u2" if white > 255 else "u1")
        values = np.frombuffer(file.read(count * kind.itemsize), kind)
    if not count or values.size != count:
        raise ValueError(f"it has {values.size:,} pixels, and its header says {count:,}")
    if not 0 < white < 65536 or values.max() > white:
        raise ValueError(f"its shades do not fit its header's maximum of {white}")
    return _scaled(values.reshape(shape), white)


def _scaled(values: Ints, white: int) -> Ints:
    return np.rint(np.linspace(0, 255, white + 1)).astype(np.uint8)[values]

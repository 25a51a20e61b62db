"""ROS map files: a YAML description and an image, read by the rules of Nav2's map server."""

import io
import logging
import warnings
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from PIL import Image
from pydantic import BeforeValidator, Field

from tamp_graph import limits
from tamp_graph.errors import InputError, LimitError, located
from tamp_graph.files.models import ForeignModel, Number, Word, validate
from tamp_graph.files.text import note_source, read_text

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
_SAVED_AS_UNKNOWN = 205
_Fraction = Annotated[float, Field(ge=0, le=1)]


class _Description(ForeignModel):
    image: str = Field(min_length=1)
    resolution: float = Field(ge=1e-4, le=1e4)
    origin: tuple[Number, Number, Number]
    free_thresh: _Fraction
    occupied_thresh: _Fraction
    negate: Annotated[bool, BeforeValidator(lambda v: True if str(v).strip("+-0").isdigit() else v)]
    mode: Annotated[Literal["trinary", "scale", "raw"], Word] = "trinary"


class Occupancy(NamedTuple):
    values: np.ndarray
    """[row, column], with row 0 at the bottom: 0 to 100, or UNKNOWN."""
    resolution: float
    origin: tuple[float, float, float]
    frees_unknown: bool
    """The image has the grey that savers use for unknown space, and the thresholds make it free."""


def read_occupancy(document: Any, path: Path) -> Occupancy:
    description = validate(_Description, document)
    with located("image"):
        grey, opaque = _read_image(path.parent / description.image.strip())
    table = _values_of_greys(description)
    values = table[grey]
    if opaque is not None and description.mode != "raw":
        values[~opaque] = UNKNOWN
    frees_unknown = table[_SAVED_AS_UNKNOWN] == FREE and bool((grey == _SAVED_AS_UNKNOWN).any())
    return Occupancy(values[::-1], description.resolution, description.origin, frees_unknown)


def warn_of_free_unknown(path: Path) -> None:
    logging.getLogger("tamp_graph").warning(
        "%s: its thresholds make grey 205 free, and map savers use that grey for unknown space. "
        "If it is unknown here, set free_thresh to 0.196.",
        path,
    )


def _values_of_greys(description: _Description) -> np.ndarray:
    greys = np.arange(256)
    if description.mode == "raw":
        return np.where(greys <= OCCUPIED, greys, UNKNOWN).astype(np.int8)
    light = greys.astype(np.float32) / np.float32(255)
    dark = light if description.negate else 1 - light
    free, occupied = np.float32(description.free_thresh), np.float32(description.occupied_thresh)
    between = np.full(256, float(UNKNOWN))
    if description.mode == "scale" and occupied > free:
        between = np.rint(OCCUPIED * (dark - free) / (occupied - free))
    return np.select([dark <= free, dark >= occupied], [FREE, OCCUPIED], between).astype(np.int8)


def _read_image(path: Path) -> tuple[np.ndarray, np.ndarray | None]:
    """Each pixel's grey, and whether it is opaque."""
    remedy = "Crop the map, or save it at a coarser resolution."
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            Image.open(_source(path), formats=("PPM", "PNG", "BMP", "JPEG", "TIFF")) as image,
        ):
            limits.require_at_most(image.width * image.height, limits.PIXELS, f"pixels in {path}", remedy)
            if image.mode.startswith("I"):  # 16 bits
                return (np.asarray(image) >> 8).astype(np.uint8), None
            if not image.has_transparency_data:
                return np.asarray(image.convert("L")), None
            with_alpha = np.asarray(image.convert("RGBA").convert("LA"))
            return with_alpha[..., 0], with_alpha[..., 1] == 255
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise LimitError(f"{path} is past the limit of {limits.PIXELS:,} pixels. {remedy}") from None
    except (OSError, ValueError, SyntaxError) as error:
        problem = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read {path} ({problem}). Give a whole PGM or PNG image.") from error


def _source(path: Path) -> Path | io.BytesIO:
    """An ASCII PGM is text, so an editor may have given it a byte-order mark or another encoding."""
    note_source(path)
    with path.open("rb") as file:
        start = file.read(16)
    if not start.startswith(b"P2") and start.replace(b"\0", b"").lstrip(
        b"\xef\xbb\xbf\xff\xfe \t\r\n"
    ).startswith(b"P2"):
        return io.BytesIO(read_text(path).lstrip().encode())
    return path

"""Numpy arrays that pydantic can write to a checkpoint, without pickles."""

import base64
import zlib
from array import array
from collections.abc import MutableSequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import PlainSerializer, PlainValidator

_TYPES = ("<f4", "<f8", "<i2")


def _packed(array: NDArray[Any]) -> str:
    """The element type, the shape, and the deflated bytes in Base64, with spaces between them."""
    shape = "x".join(map(str, array.shape))
    return f"{array.dtype.str} {shape} {base64.b64encode(zlib.compress(array.tobytes(), 1)).decode()}"


def _unpacked(text: str) -> NDArray[Any]:
    kind, shape, content = text.split(" ")
    if kind not in _TYPES:
        raise ValueError(f"unknown element type {kind!r}")
    try:
        flat = np.frombuffer(zlib.decompress(base64.b64decode(content)), kind)
    except zlib.error as error:
        raise ValueError(str(error)) from error
    return flat.reshape([int(size) for size in shape.split("x")]).copy()


StoredArray = Annotated[NDArray[Any], PlainValidator(_unpacked), PlainSerializer(_packed, str)]
StoredSums = Annotated[
    MutableSequence[float],
    PlainValidator(lambda text: array("f", _unpacked(text))),
    PlainSerializer(lambda sums: _packed(np.array(sums, "<f4")), str),
]
"""A standard library array of single precision, which adds to one entry far quicker than numpy does."""

"""Model files: TorchScript with metadata inside, and a checksum that the core verifies."""

import inspect
import io
import os
import textwrap
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from halofly import _core
from halofly.errors import HaloflyError, Status
from halofly.io.atomic import written_whole
from halofly.settings import DEFAULT_METHOD

if TYPE_CHECKING:
    from torch import Tensor, nn

_METADATA = "halofly.txt"
# The source of the method that the core runs in place of `forward` on a CPU.
_FUSED = "fused.py"
_MARK = b"halofly-crc32:"
_SEAL_BYTES = len(_MARK) + 8


def shipped_model(method: str = DEFAULT_METHOD) -> Path:
    return Path(__file__).parents[1] / "models" / f"{method}.pt"


def _seal(body: bytes) -> bytes:
    return _MARK + b"%08x" % zlib.crc32(body)


def _checked_bytes(path: str | os.PathLike[str]) -> io.BytesIO:
    try:
        content = Path(path).read_bytes()
    except OSError as error:
        message = f"cannot read the model {path}: {error.strerror}; check the path"
        raise HaloflyError(message, Status.MODEL) from error
    if content[-_SEAL_BYTES:] != _seal(content[:-_SEAL_BYTES]):
        message = f"the model {path} is damaged or is no halofly model; copy or export it again"
        raise HaloflyError(message, Status.MODEL)
    return io.BytesIO(content)


@contextmanager
def _without_deprecation_notice() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "`torch.jit")
        yield


def export_model(network: "nn.Module", metadata: Mapping[str, object], path: Path) -> None:
    """Write the file that the core loads. It appears whole or not at all."""
    import torch

    entries = {"format": _core.MODEL_FORMAT, **metadata}
    lines = "".join(f"{key} {' '.join(str(value).split())}\n" for key, value in entries.items())
    extras, saved = {_METADATA: lines}, io.BytesIO()
    if fused := getattr(network, "fused", None):
        extras[_FUSED] = textwrap.dedent(inspect.getsource(fused))
    with _without_deprecation_notice():
        torch.jit.save(torch.jit.script(network).eval(), saved, extras)
    packed = io.BytesIO()
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(packed, "w") as archive:
        for entry in source.infolist():
            # Debugging records hold the paths of the machine that exported the model.
            if not entry.filename.endswith(".debug_pkl"):
                archive.writestr(zipfile.ZipInfo(entry.filename), source.read(entry))
        archive.comment = bytes(_SEAL_BYTES)
    body = packed.getvalue()[:-_SEAL_BYTES]
    with written_whole(path) as partial:
        partial.write_bytes(body + _seal(body))


def read_metadata(path: str | os.PathLike[str]) -> dict[str, str]:
    with zipfile.ZipFile(_checked_bytes(path)) as archive:
        (name,) = (name for name in archive.namelist() if name.endswith(f"/extra/{_METADATA}"))
        lines = archive.read(name).decode().splitlines()
    metadata = {key: value for key, _, value in (line.partition(" ") for line in lines)}
    if int(metadata["format"]) > _core.MODEL_FORMAT:
        raise HaloflyError(f"the model {path} has a newer format; upgrade halofly", Status.MODEL)
    return metadata


def read_weights(path: str | os.PathLike[str]) -> dict[str, "Tensor"]:
    """The plain state dictionary. Loading TorchScript can run code, so trust the file's source."""
    import torch

    with _without_deprecation_notice():
        return dict(torch.jit.load(_checked_bytes(path)).state_dict())

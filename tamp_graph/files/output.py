"""Writing a file that a user asked for, without losing another."""

import errno
import os
import shutil
import uuid
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from tamp_graph.errors import InputError
from tamp_graph.files.container import MAGIC

_SITE_KEYS = {"map", "image", "levels", "features", "layouts", "origins"}


def require_suffix(path: Path, *suffixes: str) -> str:
    """The path's suffix, which must be one of these."""
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"{path}: cannot write this kind of file. End its name with one of: {' '.join(suffixes)}"
        )
    return path.suffix.lower()


def require_writable(outputs: Iterable[Path], sources: Iterable[Path] = ()) -> None:
    """Check, before any long work, that each output can be written, and would replace no input or output."""
    taken = {_identity(source): f"{source}, which this run reads" for source in sources}
    for path in outputs:
        _require_room(path)
        identity = _identity(path)
        if other := taken.get(identity) or _site_in(path):
            raise InputError(f"{path}: writing it would replace {other}. Choose another name.")
        taken[identity] = f"{path}, which this run also writes"


def require_new(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(f"{path}: cannot write it, as it exists. Delete it, or choose another name.")
    require_writable([path])


def write_file(path: Path, content: bytes, *, overwrite: bool = True) -> None:
    """Write it whole or not at all. A symbolic link is followed, and stays."""
    try:
        if not overwrite:
            _create(path, content)
        elif path.exists() and not path.is_file():  # a pipe or a device
            path.write_bytes(content)
        else:
            _replace(_target(path), content)
    except OSError as error:
        remedy = "Free some space" if error.errno == errno.ENOSPC else "Choose another path"
        raise InputError(f"{path}: cannot write it ({error.strerror}). {remedy}.") from error


def _target(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _identity(path: Path) -> tuple[int, int] | str:
    """The same for every spelling. Of a file yet to be made, case is ignored, as its disk may ignore it."""
    with suppress(OSError):
        if (status := path.stat()).st_ino:  # some network drives number no file
            return status.st_dev, status.st_ino
    return str(_target(path)).casefold()


def _site_in(path: Path) -> str | None:
    """A run that plans by name reads neither the site file nor its map, and must spare them all the same."""
    if _is_stored_site(path):
        return "a site in a store"
    if path.suffix.lower() in (".yaml", ".yml", ".json") and os.path.isfile(path):
        from tamp_graph.files.yaml_json import read_document  # YAML is slow to import

        with suppress(InputError):
            if isinstance(held := read_document(path), dict) and _SITE_KEYS & {
                str(key).lower() for key in held
            }:
                return "a site file or a map"
    return None


def _is_stored_site(path: Path) -> bool:
    """Told by its name, as this run may yet build it, or by its content, as a hard link has any name."""
    if _target(path).suffix.lower() == ".tamp":
        return True
    if os.path.isfile(path):
        with suppress(OSError), path.open("rb") as file:
            return file.read(len(MAGIC)) == MAGIC
    return False


def _require_room(path: Path) -> None:
    if not os.path.isdir(path.parent):
        raise InputError(f"{path}: cannot write it, as there is no folder {path.parent}. Make it first.")
    if os.path.isdir(path):
        raise InputError(f"{path}: cannot write it, as it is a folder. Choose another name.")
    if not os.access(path if os.path.exists(path) else _target(path).parent, os.W_OK):
        raise InputError(f"{path}: cannot write it. Check its permissions, or choose another path.")


def _create(path: Path, content: bytes) -> None:
    file = path.open("xb")
    try:
        with file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except BaseException:
        path.unlink()
        raise


def _replace(path: Path, content: bytes) -> None:
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        _create(partial, content)
        with suppress(OSError):  # there may be no old file, and not every disk has modes
            shutil.copymode(path, partial)
        partial.replace(path)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EPERM, errno.EROFS, errno.EBUSY):
            raise
        path.write_bytes(content)  # its folder is not ours to change, or it is mounted into a container
    finally:
        with suppress(OSError):
            partial.unlink()

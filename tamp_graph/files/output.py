"""Writing a file that a user asked for."""

from pathlib import Path

from tamp_graph.errors import InputError


def require_suffix(path: Path, *suffixes: str) -> str:
    """Check, before any long work, that this is a file we could write. Returns its suffix."""
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"{path}: cannot write this kind of file. End its name with one of: {' '.join(suffixes)}"
        )
    if not path.parent.is_dir():
        raise InputError(f"{path}: cannot write it, as there is no folder {path.parent}. Make it first.")
    return path.suffix.lower()


def write_file(path: Path, content: bytes, *, overwrite: bool = True) -> None:
    try:
        with path.open("wb" if overwrite else "xb") as file:
            file.write(content)
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror}). Choose another path.") from error

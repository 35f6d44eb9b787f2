"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rfwalk.campaigns.errors import InputError

HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, *, limit_mb: float) -> bytes:
    """A file's content, refused before it is read if it is over the limit."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file.")
        size_mb = path.stat().st_size / 1e6
        if size_mb > limit_mb:
            raise InputError(
                f"{path} is {size_mb:,.1f} MB, and the limit for such a file is {limit_mb:,g} MB."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error


def decode_text(content: bytes) -> str:
    """Text in whichever usual encoding, with every line ending made a line feed."""
    return _decode(content).replace("\r\n", "\n").replace("\r", "\n")


def _decode(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return content.decode(encoding, errors="replace")
    start = content[:4096]
    for encoding, high_bytes in ("utf-16-le", start[1::2]), ("utf-16-be", start[::2]):
        if high_bytes.count(0) > len(start) / 4:
            return content.decode(encoding, errors="replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        # A code page hardly ever forms UTF-8 by chance, so a few stray bytes do not make the file one.
        text = content.decode("utf-8", errors="replace")
        stray = text.count("\ufffd")
        well_formed = len(text) - len(text.encode("ascii", errors="ignore")) - stray
        return text if well_formed > 2 * stray else _decode_code_page(content)


def _decode_code_page(content: bytes) -> str:
    from charset_normalizer import from_bytes

    western = content.decode("cp1252", errors="replace")
    # Detection needs whole foreign words; a stray ° or é is far more often Windows-1252.
    foreign = bytes(byte > 127 for byte in content[:100_000])
    guess = from_bytes(content).best() if b"\1\1\1\1" in foreign else None
    return str(guess) if guess else western


def read_text(path: Path, *, limit_mb: float) -> str:
    return decode_text(read_bytes(path, limit_mb=limit_mb))


def is_hdf5(path: Path) -> bool:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    return False


def sync_folder(folder: Path) -> None:
    """Make a new or renamed file's name survive a power cut. Windows neither needs nor allows this."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` only once it is whole and on disk."""
    scratch = path.with_name(f".{path.stem}.partial{path.suffix}")
    try:
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
        sync_folder(path.parent)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def writing(path: Path) -> Iterator[Path]:
    """`replacing`, for any output but a campaign: it makes the folder, and never replaces a campaign."""
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if is_hdf5(path):
        raise InputError(f"{path} is an HDF5 file, which rfwalk never overwrites. Choose another name.")
    path.parent.mkdir(parents=True, exist_ok=True)
    with replacing(path) as scratch:
        yield scratch

"""Writing a file whole or not at all: a temporary file beside it is filled, and then renamed.

To the user it is like writing in place. A new file has the usual permissions and an old one keeps
its own, a read-only file is refused, and a symbolic link stays a link to the new content.
"""

import contextlib
import errno
import os
import secrets
import stat
from collections.abc import Iterator
from pathlib import Path

TEMPORARY_PREFIX = ".writing-"  # only a process that is killed outright leaves such a file behind


def write_file(path: Path, content: bytes | str) -> Path:
    """Create or replace a file, and any folders above it. Text is written as UTF-8."""
    with whole_file(path) as temporary:
        temporary.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


@contextlib.contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which becomes `path` only if the block ends without an error.

    Any OSError in the block is taken for a failure to write, and is raised with the file's name.
    """
    with naming_failure(path):
        if path.is_dir():
            raise OSError(errno.EISDIR, "it is a folder")
        if path.exists() and not path.is_file():  # a pipe or a device, which a rename would destroy
            yield path
            return
        target = Path(os.path.realpath(path))
        if target.exists() and not os.access(target, os.W_OK):
            raise OSError(errno.EACCES, "it is read-only")
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
        except FileExistsError:
            raise OSError(errno.ENOTDIR, "a file stands where its folder should be") from None
        temporary = target.with_name(f"{TEMPORARY_PREFIX}{secrets.token_hex(6)}{path.suffix}")
        try:
            temporary.touch(exist_ok=False)
            _copy_permissions(target, temporary)
            yield temporary
            flush(temporary)
            temporary.replace(target)
        finally:
            with contextlib.suppress(OSError):
                temporary.unlink()


@contextlib.contextmanager
def naming_failure(place: object) -> Iterator[None]:
    """Name the file or store in any OSError. It keeps its class and number."""
    try:
        yield
    except OSError as error:
        if hasattr(error, "unwritten"):  # an inner block has named its own file
            raise
        reason = str(error.strerror or error)
        if error.errno and len(reason) > 80:  # HDF5 gives a paragraph
            reason = os.strerror(error.errno)
        message = (
            f"{place}: cannot write it ({reason}). What was there before is unchanged. "
            "Check the path, its permissions and the space on the disk."
        )
        is_builtin = type(error).__module__ == "builtins"
        named = type(error)(message) if is_builtin else OSError(message)
        named.errno = error.errno
        vars(named)["unwritten"] = place
        raise named from error


def flush(path: Path) -> None:
    """Wait until a file is on the disk, so that no rename gets there before its content."""
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _copy_permissions(old: Path, new: Path) -> None:
    """As far as the system allows: some disks have no permissions, and few users may give files."""
    if not old.exists():
        return
    status = old.stat()
    if hasattr(os, "chown"):
        with contextlib.suppress(OSError):
            os.chown(new, -1, status.st_gid)
            os.chown(new, status.st_uid, -1)
    with contextlib.suppress(OSError):
        new.chmod(stat.S_IMODE(status.st_mode) | stat.S_IWUSR)

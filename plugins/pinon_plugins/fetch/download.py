"""Files from a web server, through a cache that holds only whole ones."""

import hashlib
import ssl
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlsplit
from urllib.request import HTTPSHandler, build_opener

import certifi

from pinon import InputError
from pinon.io.disk import refusing_full_disk
from pinon.terminal import tell

PAUSES_S = (1.0, 2.0, 4.0, 8.0)
"""Before each further attempt."""
TIMEOUT_S = 60.0
MAX_BYTES = 256 * 2**20
"""Five times an uncompressed tile."""

_ABSENT = HTTPStatus.NOT_FOUND, HTTPStatus.FORBIDDEN  # S3 gives the second where it may not list its files.
_BUSY = HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS


class TransferError(Exception):
    """What arrived is not the whole file. Another attempt may do better."""


class Server:
    """One base address. Each has its own folder in the cache, so that their files never mix."""

    def __init__(self, base_url: str, cache: Path) -> None:
        if not _is_web_address(base_url):
            raise InputError(f"'{base_url}' is not a base address. Give --base-url as https://HOST/FOLDER.")
        self.base_url = base_url.rstrip("/") + "/"
        self.cache = cache
        self.folder = cache / hashlib.sha256(self.base_url.encode()).hexdigest()[:12]

    def fetch(self, name: str, verify: Callable[[Path], object]) -> Path | None:
        """The cached file, or None if the server says that it has none. `verify` raises TransferError."""
        path, url = self.folder / name.rpartition("/")[2], self.base_url + name
        if path.is_file():
            with suppress(TransferError):
                verify(path)
                return path
        tell(f"Fetching {path.name}")
        for pause_s in (*PAUSES_S, None):
            try:
                if (content := _get(url)) is None:
                    return None
                with replacing(path) as draft:
                    draft.write_bytes(content)
                    verify(draft)
                return path
            except TransferError as error:
                cause = str(error).rstrip(".")
            if pause_s is not None:
                tell(f"That failed ({cause}). Trying again.")
                time.sleep(pause_s)
        raise InputError(
            f"{url} could not be fetched in {len(PAUSES_S) + 1} attempts ({cause}). Check the connection or "
            "--base-url, and run the same command again: finished tiles are kept."
        )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft to write, which takes the file's place only if the block ends well."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with refusing_full_disk(path.parent):
            yield draft
            draft.replace(path)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}. Choose another folder.") from error
    finally:
        with suppress(OSError):
            draft.unlink()


@lru_cache(maxsize=1)
def _tls_context() -> ssl.SSLContext:
    """The system's certificates, and Mozilla's too: python.org's Python for macOS starts with none."""
    context = ssl.create_default_context()
    context.load_verify_locations(certifi.where())
    return context


def _get(url: str) -> bytes | None:
    try:
        with build_opener(HTTPSHandler(context=_tls_context())).open(url, timeout=TIMEOUT_S) as response:
            content: bytes = response.read(MAX_BYTES + 1)
            missing_bytes = response.length
    except HTTPError as error:
        error.close()
        if error.code in _ABSENT:
            return None
        if error.code in _BUSY or error.code >= HTTPStatus.INTERNAL_SERVER_ERROR:
            raise TransferError(str(error)) from error
        raise InputError(f"{url} was refused ({error}). Check --base-url: the server must need no login.") from error
    except (OSError, HTTPException) as error:
        raise TransferError(str(getattr(error, "reason", error))) from error
    if len(content) > MAX_BYTES:
        raise InputError(f"{url} is over {MAX_BYTES >> 20} MiB, which no tile is. Check --base-url.")
    if missing_bytes:
        raise TransferError(f"it ended {missing_bytes} bytes early")
    return content


def _is_web_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        has_host = bool(parts.hostname and parts.hostname.encode("idna")) and parts.port != 0
    except ValueError:
        return False
    is_plain = url.isascii() and url.isprintable() and not set(url) & set(" ?#") and "@" not in parts.netloc
    return parts.scheme in ("http", "https") and has_host and is_plain

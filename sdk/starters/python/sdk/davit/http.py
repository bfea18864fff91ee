"""Downloads and requests. The manifest must request `network`.

Importing this module makes `urllib.request.urlopen` send through the host.
"""

# urllib loads this codec on first use, which is too late in a plugin.
import encodings.idna  # noqa: F401
import io
import urllib.request
from collections.abc import Mapping
from email.message import Message
from http.client import responses
from urllib.error import URLError
from urllib.response import addinfourl

from componentize_py_types import Err
from wit_world.imports import network, types

__all__ = ["remote_file"]

_LARGEST_BODY = 16 << 20


def remote_file(
    url: str, *, sha256: str | None = None, headers: Mapping[str, str] | None = None
) -> network.RemoteFile:
    """Names a file on a server. `prefetch()` starts its download, and `open()` waits.

    With `sha256`, the host checks the file and keeps it in the operator's cache.
    """
    file = network.RemoteFile(url)
    for name, value in (headers or {}).items():
        file.add_header(name, value)
    if sha256 is not None:
        file.set_sha256(sha256)
    return file


class _Response(addinfourl):
    """urllib's error handling reads the reason from `msg`."""

    msg = ""


class _Handler(urllib.request.BaseHandler):
    """Comes before urllib's own handlers, which would open sockets."""

    handler_order = 100

    def http_open(self, request: urllib.request.Request) -> _Response:
        body = request.data
        if not isinstance(body, bytes | None):
            raise TypeError("the body of a request must be bytes")
        # The host writes these two itself.
        headers = [
            types.Pair(name, value)
            for name, value in request.header_items()
            if name.lower() not in ("host", "content-length")
        ]
        timeout: object = request.timeout
        milliseconds = int(timeout * 1000) if isinstance(timeout, int | float) else None
        method, url = request.get_method(), request.full_url
        sent = network.Request(method, url, headers, body, milliseconds, None)
        try:
            with network.send(sent) as answer:
                received = Message()
                for header in answer.headers():
                    received[header.name] = header.value
                content = io.BytesIO(answer.bytes(_LARGEST_BODY))
                response = _Response(content, received, answer.url(), answer.status())
                response.msg = responses.get(answer.status(), "")
                return response
        except Err as error:
            raise URLError(error.value.failure.message) from None

    https_open = http_open


# The host applies the operator's proxy settings.
_opener = urllib.request.build_opener(_Handler, urllib.request.ProxyHandler({}))
urllib.request.install_opener(_opener)

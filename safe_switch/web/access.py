"""Who may use the server, and how much. docs/reference/http.md states these rules."""

from __future__ import annotations

import hmac
import ipaddress
import re
import time
from collections import OrderedDict
from dataclasses import dataclass, field
from pathlib import Path

from aiohttp import web

from safe_switch import limits
from safe_switch.errors import InputError

_SHORTEST_TOKEN, _LONGEST_TOKEN = 16, 512
_MAKE_A_TOKEN = "(umask 077; openssl rand -hex 16 > token.txt)"
_HOST = re.compile(r"(?:\[(?P<v6>[^\]]*)\]|(?P<name>[^:]*))(?::\d+)?")
_CLIENTS = 1_000  # whose rates are remembered


class HttpRefusal(Exception):
    """An answer other than success. `kind` is a word for programs."""

    def __init__(self, status: int, kind: str, message: str) -> None:
        super().__init__(message)
        self.status, self.kind = status, kind


@dataclass(frozen=True)
class Access:
    """Where the server listens, and the token that the API asks for, if any."""

    host: str
    port: int
    token: str = field(default="", repr=False)

    @classmethod
    def read(cls, host: str, port: int, token_file: str, token_option: str) -> Access:
        """`token_option` is how the user would give the file."""
        if not 0 <= port <= 65_535:
            raise InputError(f"the port must be from 0 to 65535, not {port}")
        if not (token_file or _is_loopback(host)):
            raise InputError(
                f"other machines could reach the address {host!r} and move the robot, so it needs "
                f"a token. Make one with {_MAKE_A_TOKEN}, and add {token_option}token.txt"
            )
        return cls(host, port, _read_token(Path(token_file)) if token_file else "")

    def check_site(self, request: web.Request) -> None:
        """Without a token, a foreign name for this address would make its pages our own origin."""
        headers = request.headers
        host = headers.get("Host", "").lower()
        if not self.token:
            match = _HOST.fullmatch(host)
            proxied = "Forwarded" in headers or "X-Forwarded-For" in headers
            if proxied or not (match and _is_loopback(match["v6"] or match["name"] or "")):
                raise HttpRefusal(
                    403,
                    "forbidden",
                    "without a token this server answers only as localhost, and to no proxy. "
                    "Use that name, or start the server with a token",
                )
        own = (f"http://{host}", f"https://{host}")
        foreign = headers.get("Origin", own[0]).lower() not in own
        if request.path != "/":  # to which any site may link
            foreign |= headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
        if foreign:
            raise HttpRefusal(
                403,
                "forbidden",
                "another site's page may not use this server. A proxy must pass on the Host header",
            )

    def check_token(self, request: web.Request) -> None:
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        right = hmac.compare_digest(given.strip().encode(errors="replace"), self.token.encode())
        if self.token and not (right and scheme.lower() == "bearer"):
            message = "the token is missing or wrong. Send the header 'Authorization: Bearer TOKEN'"
            raise HttpRefusal(401, "unauthorized", message)


class RateLimit:
    """A token bucket for each client's address."""

    def __init__(self, per_second: float, what: str) -> None:
        self._rate, self._what = per_second, what
        self._burst = per_second * limits.HTTP_BURST_SECONDS
        self._buckets: OrderedDict[str | None, tuple[float, float]] = OrderedDict()

    def check(self, request: web.Request) -> None:
        now = time.monotonic()
        level, then = self._buckets.pop(request.remote, (self._burst, now))
        level = min(level + (now - then) * self._rate, self._burst)
        self._buckets[request.remote] = level - (level >= 1), now
        if len(self._buckets) > _CLIENTS:
            self._buckets.popitem(last=False)
        if level < 1:
            message = f"the limit is {self._rate:g} {self._what} a second. Try again in a second"
            raise HttpRefusal(429, "rate", message)


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def _read_token(path: Path) -> str:
    """No message repeats the path, since the token itself may have been given in its place."""
    try:
        with path.expanduser().open(encoding="utf-8-sig", errors="replace") as file:
            token = file.read(2 * _LONGEST_TOKEN).strip()
    except OSError as error:
        raise InputError(
            f"the token's file cannot be read: {error.strerror}. Give the path of a file that "
            "holds the token"
        ) from None
    if not re.fullmatch(f"[!-~]{{{_SHORTEST_TOKEN},{_LONGEST_TOKEN}}}", token):
        raise InputError(
            f"the token's file must hold {_SHORTEST_TOKEN} to {_LONGEST_TOKEN} ASCII characters, "
            f"with no spaces. Make one with {_MAKE_A_TOKEN}"
        )
    return token

"""Where the console listens, and the links that lead to it."""

import errno
import ipaddress
import os
import secrets
import socket
from dataclasses import dataclass

from rfwalk.campaigns.errors import InputError

DEFAULT_PORT = 8210
LOOPBACK = "127.0.0.1"
_OWN_ADDRESSES = (LOOPBACK, "::1")


@dataclass(frozen=True)
class Address:
    listener: socket.socket
    token: str | None
    """The first step of every path, where the address is not the usual loopback."""
    links: list[str]
    """The one to give a phone comes first."""


def listen(host: str, port: int | None) -> Address:
    """Without a port: the usual one, so that an open page finds a restarted console, or else any."""
    try:
        ip = ipaddress.ip_address(LOOPBACK if host.lower() == "localhost" else host.strip("[]"))
    except ValueError as error:
        raise InputError(
            f"--host {host}: give one of this laptop's addresses in digits, or 0.0.0.0 for all of them."
        ) from error
    listener = socket.socket(socket.AF_INET6 if ip.version == 6 else socket.AF_INET)
    if os.name == "posix":  # On Windows this would let two programs share a port.
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        _bind(listener, str(ip), port)
        listener.listen()
    except OSError as error:
        listener.close()
        is_foreign = error.errno == errno.EADDRNOTAVAIL
        cure = (
            "Give --host an address of this laptop" if is_foreign else "Choose another --port, or 0 for any"
        )
        raise InputError(
            f"The console cannot listen on {ip}, port {port or 0}: {error.strerror}. {cure}."
        ) from error
    token = None if str(ip) in _OWN_ADDRESSES else secrets.token_urlsafe(16)
    hosts = own_addresses() if ip.is_unspecified else [str(ip)]
    return Address(listener, token, [link(each, listener.getsockname()[1], token) for each in hosts])


def _bind(listener: socket.socket, host: str, port: int | None) -> None:
    try:
        listener.bind((host, DEFAULT_PORT if port is None else port))
    except OSError:
        if port is not None:
            raise
        listener.bind((host, 0))


def link(host: str, port: int, token: str | None) -> str:
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/{f'{token}/' if token else ''}"


def own_addresses() -> list[str]:
    """The laptop's IPv4 addresses, with loopback last."""
    import psutil

    states = psutil.net_if_stats()
    found = {
        str(address.address)
        for name, addresses in psutil.net_if_addrs().items()
        for address in addresses
        if address.family == socket.AF_INET and (name not in states or states[name].isup)
    }
    # Wi-Fi and hotspots mostly count from 192.168, and containers' bridges from 172.
    return sorted(
        found | {LOOPBACK},
        key=lambda each: (
            each == LOOPBACK,
            each.startswith(("127.", "169.254.")),
            not each.startswith("192.168."),
            each,
        ),
    )

"""The caller's address. Anybody can write `X-Forwarded-For`, so only what a proxy has added to it counts."""

import functools
import ipaddress
import re

PRIVATE = "10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.168.0.0/16 ::1 fc00::/7 fe80::/10"
PRIVATE_NETWORKS = [ipaddress.ip_network(network) for network in PRIVATE.split()]
WITH_PORT = re.compile(r"\[(.*)\](?::\d+)?|([\d.]+):\d+")
LONGEST = 64


def client_address(peer: str | None, forwarded_for: str | None, proxies: int | None) -> str | None:
    address, is_private = _read(peer or "")
    if proxies is None:
        proxies = 1 if is_private else 0
    if not proxies or not forwarded_for:
        return address
    # A request that has passed fewer proxies has its caller first.
    hop = forwarded_for.rsplit(",", proxies)[-proxies:][0]
    return _read(hop.strip()[:LONGEST])[0] or address


@functools.lru_cache(maxsize=1024)
def _read(text: str) -> tuple[str | None, bool]:
    """An address, and whether it is private. What is none, as a Unix socket's name, counts as private."""
    found = WITH_PORT.fullmatch(text)
    try:
        address = ipaddress.ip_address(((found[1] or found[2] or "") if found else text).partition("%")[0])
    except ValueError:
        return None, True
    address = getattr(address, "ipv4_mapped", None) or address
    return str(address), any(address in network for network in PRIVATE_NETWORKS)

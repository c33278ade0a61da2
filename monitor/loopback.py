"""Telling this machine's own addresses from others."""

from functools import lru_cache
from ipaddress import ip_address


@lru_cache(maxsize=16)  # it is asked for every posted row
def is_loopback(host: str) -> bool:
    """
    >>> [is_loopback(host) for host in ("localhost", "127.0.0.1", "::1", "0.0.0.0", "127.0.0.1.example")]
    [True, True, True, False, False]
    """
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"

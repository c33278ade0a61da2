"""Logging in, and the secure channel."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar

from asyncua import ua
from asyncua.crypto import security_policies
from cryptography import x509
from cryptography.hazmat.primitives import serialization

from monitor.errors import ConfigError
from monitor.sources.opcua.settings import OpcuaOptions, Security

T = TypeVar("T")


@dataclass(frozen=True)
class Credentials:
    username: str | None
    password: str | None = field(repr=False)
    policy: Any = None
    application_uri: str = "urn:depth-monitor"

    @classmethod
    def read(cls, settings: OpcuaOptions) -> Self:
        """As the files and the environment are now, or `ConfigError`."""
        password = settings.password.reveal() if settings.password else None
        if settings.security is None:
            return cls(settings.username, password)
        return cls(settings.username, password, *_channel(settings.security))

    def give_to(self, client: Any) -> None:
        client.application_uri = self.application_uri
        if self.username:
            client.set_user(self.username)
        if self.password:
            client.set_password(self.password)
        if self.policy:
            client.security_policy = self.policy
            client.uaclient.set_security(self.policy)


def _channel(security: Security) -> tuple[Any, str]:
    password = security.key_password.reveal().encode() if security.key_password else None
    certificates = (x509.load_pem_x509_certificate, x509.load_der_x509_certificate)
    server = _load("server_certificate", security.server_certificate, *certificates)
    own = _load("certificate", security.certificate, *certificates)
    key = _load(
        "key",
        security.key,
        lambda pem: serialization.load_pem_private_key(pem, password),
        lambda der: serialization.load_der_private_key(der, password),
    )
    try:
        names = own.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
        uri = names.get_values_for_type(x509.UniformResourceIdentifier)[0]
    except (x509.ExtensionNotFound, IndexError):
        remedy = "make it with a subjectAltName such as URI:urn:depth-monitor"
        raise ConfigError(f"security.certificate: {security.certificate} names no URI; {remedy}") from None
    policy = getattr(security_policies, f"SecurityPolicy{security.policy}")
    return policy(server, own, key, getattr(ua.MessageSecurityMode, security.mode)), uri


def _load(key: str, path: Path, pem: Callable[[bytes], T], der: Callable[[bytes], T]) -> T:
    try:
        content = path.read_bytes()
        return pem(content) if b"-----BEGIN" in content else der(content)
    except OSError as error:
        raise ConfigError(f"security.{key}: {path} cannot be read: {error.strerror}") from None
    except (ValueError, TypeError):
        remedy = "give PEM or DER" + ", and check `key_password`" * (key == "key")
        raise ConfigError(f"security.{key}: {path} cannot be used; {remedy}") from None

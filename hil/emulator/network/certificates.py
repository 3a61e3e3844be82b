"""A chain of certificates for the played broker, valid on the played network's date."""

import ssl
import tempfile
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, rsa

from hil.emulator.network.services import FIRST_UNIX_S

Key = rsa.RSAPrivateKey | ec.EllipticCurvePrivateKey
KEYS: dict[str, Callable[[], Key]] = {
    "RSA-2048": lambda: rsa.generate_private_key(65537, 2048),
    "P-256": lambda: ec.generate_private_key(ec.SECP256R1()),
    "P-384": lambda: ec.generate_private_key(ec.SECP384R1()),
    "P-521": lambda: ec.generate_private_key(ec.SECP521R1()),
}
_PEM = serialization.Encoding.PEM


def issue_chain(host: str, key_kind: str, length: int) -> tuple[ssl.SSLContext, str]:
    """The server's context, and the root that a board must trust. `length` counts the root."""
    names = [*(f"Authority {level}" for level in range(1, length)), host]
    keys = [KEYS[key_kind]() for _ in names]
    root, *sent = (
        _certificate(name, keys[level], names[max(level - 1, 0)], keys[max(level - 1, 0)], host)
        for level, name in enumerate(names)
    )
    private = keys[-1].private_bytes(
        _PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    with tempfile.TemporaryDirectory() as folder:  # ssl reads a chain only from a file
        path = Path(folder, "chain.pem")
        path.write_bytes(private + b"".join(reversed(sent)))
        context.load_cert_chain(path)
    return context, root.decode()


def _certificate(name: str, key: Key, issuer: str, issuer_key: Key, host: str) -> bytes:
    today, year = datetime.fromtimestamp(FIRST_UNIX_S, UTC), timedelta(days=365)
    builder = (
        x509.CertificateBuilder(
            issuer_name=x509.Name.from_rfc4514_string(f"CN={issuer}"),
            subject_name=x509.Name.from_rfc4514_string(f"CN={name}"),
            public_key=key.public_key(),
            serial_number=x509.random_serial_number(),
        )
        .not_valid_before(today - year)
        .not_valid_after(today + year)
        .add_extension(x509.BasicConstraints(ca=name != host, path_length=None), critical=True)
    )
    if name == host:
        builder = builder.add_extension(x509.SubjectAlternativeName([x509.DNSName(host)]), False)
    return builder.sign(issuer_key, hashes.SHA256()).public_bytes(_PEM)

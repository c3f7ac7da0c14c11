"""TLS towards a broker: the context, and what to tell a user whose broker is not trusted."""

import ssl
from pathlib import Path

from twin.util.errors import InputError

# OpenSSL's X509_V_ERR_ codes. The range holds the checks of RFC 5280 that X509_STRICT adds.
_STRICT_CHECKS = range(78, 95)
_OUT_OF_DATE = (9, 10)
_WRONG_NAME = (62, 64)


def distrust(error: ssl.SSLCertVerificationError) -> str:
    """The cause and the remedy, to follow the broker's address in a message."""
    if error.verify_code in _STRICT_CHECKS:
        remedy = (
            "Python 3.13 and later check certificates strictly. Issue the CA's certificate again with "
            "keyUsage=critical,keyCertSign and basicConstraints=critical,CA:TRUE, and the broker's with an "
            'authorityKeyIdentifier; "Certificates" in docs/operations.md has the commands'
        )
    elif error.verify_code in _WRONG_NAME:
        remedy = "Connect by a name in its subjectAltName, or issue it again with this one"
    elif error.verify_code in _OUT_OF_DATE:
        remedy = "Check this machine's clock, or renew the certificate"
    else:
        remedy = "Give the CA that signed it with --ca-file"
    return f"its certificate is not trusted: {error.verify_message.rstrip('.')}. {remedy}"


def tls_context(ca_file: Path | None, cert_file: Path | None, key_file: Path | None) -> ssl.SSLContext:
    """Verifies the broker against `ca_file` or the system's CAs, and shows `cert_file` if given."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"{ca_file}: not readable as CA certificates in PEM form: {error.strerror}") from None
    if key_file and not cert_file:
        raise InputError("--key-file needs --cert-file")
    if cert_file:
        try:
            # An empty passphrase makes an encrypted key an error instead of a prompt.
            context.load_cert_chain(cert_file, key_file, password="")
        except OSError as error:
            raise InputError(
                f"{cert_file}: not readable as a PEM certificate with its unencrypted key: {error.strerror}"
            ) from None
    return context

"""TLS for a listener."""

import ssl

from adapters.errors import BadInput
from adapters.settings import Tls


def server_context(tls: Tls) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # Without a password of ours, OpenSSL would wait for one from the terminal.
        context.load_cert_chain(tls.certificate, tls.key, password="")
    except OSError as error:
        raise BadInput(
            f"{tls.certificate}, {tls.key}: cannot be used for TLS ({error.strerror}). Give a "
            "certificate and its key as PEM files, with no passphrase."
        ) from None
    return context

"""A network that leads to a function, beneath the retries of `requests` and `urllib3`."""

import io

from urllib3 import HTTPConnectionPool, HTTPResponse
from urllib3.exceptions import NewConnectionError, ProtocolError

from tests.plugins.clouds.ledger import LOST, UNREACHABLE, Fault

ADDRESS = "http://cloud.invalid"


def lead_to(session, serve):
    """Have `serve(method, path, body)` give the text of every reply to a session."""

    class Pool(HTTPConnectionPool):
        def _make_request(self, connection, method, path, body=None, **_):
            try:
                status, text = 200, serve(method, path.partition("?")[0], body)
            except Fault as fault:
                if fault.status == UNREACHABLE:
                    raise NewConnectionError(connection, "no route to host") from None
                if fault.status == LOST:
                    raise ProtocolError("Connection aborted.") from None
                status, text = fault.status, f"<html>{fault.status}</html>"
            return HTTPResponse(io.BytesIO(text.encode()), status=status, preload_content=False)

    session.trust_env = False
    for adapter in session.adapters.values():
        adapter.get_connection_with_tls_context = lambda *_, **__: Pool("cloud.invalid")
    return session

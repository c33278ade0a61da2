"""The tests' own webhook."""

import socket
import ssl

import httpx

from tests.outputs.notify.receiver import receiving
from tests.sources.servers import certify


def test_silent_client_holds_up_neither_other_clients_nor_the_stop(tmp_path):
    certify(tmp_path, "server")
    trust = ssl.create_default_context(cafile=tmp_path / "server.pem")
    with socket.socket() as silent, receiving(tmp_path / "server.pem") as receiver:
        silent.connect(receiver.server_address)
        try:
            httpx.post(receiver.url, json={"n": 1}, verify=trust, trust_env=False, timeout=30)
        except httpx.TimeoutException:
            silent.close()  # or the failure would be a hang
            raise
        assert receiver.told() == [{"n": 1}]

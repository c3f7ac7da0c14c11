import pytest

from twin.util.errors import InputError
from twin_adapters.daemon.listener import Listener


@pytest.fixture(autouse=True)
def no_token(monkeypatch):
    monkeypatch.delenv("TWIN_TOKEN", raising=False)


@pytest.mark.parametrize("address", ["0.0.0.0:0", "[::]:0"])
def test_beyond_loopback_needs_a_token_or_the_flag(address, monkeypatch):
    bound = []
    monkeypatch.setattr("socket.create_server", lambda place, **_: bound.append(place))
    with pytest.raises(InputError, match="TWIN_TOKEN or --token-file, or give --no-token"):
        Listener.open(address)
    assert not bound


@pytest.mark.parametrize("address", ["", "localhost", "127.0.0.1:", "127.0.0.1:99999", "http://127.0.0.1:80", ":²"])
def test_a_malformed_address(address):
    with pytest.raises(InputError, match="expected HOST:PORT"):
        Listener.open(address)


@pytest.mark.parametrize("address", ["0", ":0", "localhost:0"])
def test_a_missing_host_means_loopback(address):
    listener = Listener.open(address)
    with listener.socket:
        assert listener.url.startswith("http://127.0.0.1:")
        assert listener.loopback_only


def test_a_token_file_as_an_editor_saves_it(tmp_path):
    (file := tmp_path / "token").write_bytes(b"\xef\xbb\xbfabc123\r\n")
    listener = Listener.open(":0", file)
    with listener.socket:
        assert (listener.token, listener.loopback_only) == ("abc123", False)
        assert "abc123" not in repr(listener)
    with pytest.raises(InputError, match="a token is given too"):
        Listener.open(":0", file, no_token=True)
    file.write_text("\n")
    with pytest.raises(InputError, match="one word"):
        Listener.open(":0", file)

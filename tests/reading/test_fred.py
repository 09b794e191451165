"""Downloads, against a loopback server that answers in FRED's format."""

import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

import creditrho as cr

QUARTERLY = "observation_date,{}\n2000-01-01,0.12\n2000-04-01,\n2000-07-01,0.31\n2000-10-01,0.4\n"
MONTHLY = "DATE,{}\n" + "".join(f"2000-{month:02}-01,{month}\n" for month in range(1, 8))


@pytest.fixture
def fred(tmp_path, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.requests.append(self.path)
            if server.mode == "silent":
                server.released.wait(10)
                return
            name = self.path.partition("?id=")[2]
            body = (MONTHLY if name == "UNRATE" else QUARTERLY).format(name)
            self.send_response(503 if server.mode == "down" else 200)
            self.end_headers()
            self.wfile.write(b"<html>Sign in</html>" if server.mode == "page" else body.encode())

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.mode, server.released = [], "up", threading.Event()
        address = f"http://127.0.0.1:{server.server_port}/graph/fredgraph.csv"
        monkeypatch.setenv("CREDITRHO_FRED_URL", address)
        monkeypatch.setenv("CREDITRHO_CACHE", str(tmp_path))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.released.set()
        server.shutdown()


def test_charge_offs_are_fractions_and_are_cached(fred):
    history = cr.datasets.us_charge_offs()
    assert history.rates["mortgages"].dropna().tolist() == [0.0012, 0.0031, 0.004]
    assert (len(history.sectors), history.horizon) == (8, "year")
    assert "/graph/fredgraph.csv?id=CORSFRMACBS" in fred.requests
    assert cr.datasets.us_charge_offs().digest() == history.digest()
    assert len(fred.requests) == 8


def test_monthly_series_become_whole_quarters(fred):
    assert cr.datasets.us_macro()["unemployment"].dropna().tolist() == [2, 5]


@pytest.mark.parametrize("mode", ["down", "page", "silent"])
def test_a_failure_explains_itself_and_spares_the_cache(fred, mode):
    good = cr.datasets.us_macro(["gdp"])
    fred.mode = mode
    with pytest.raises(cr.InputError, match=r"Could not download USSTHPI.*offline"):
        cr.datasets.us_macro(["hpi"], timeout=0.3)
    with pytest.warns(cr.DataWarning, match="Using the copy"):
        assert cr.datasets.us_macro(["gdp"], refresh=True, timeout=0.3).equals(good)


def test_a_download_outlives_a_cache_that_cannot_be_written(fred, file, monkeypatch):
    good = cr.datasets.us_macro(["gdp"])
    monkeypatch.setenv("CREDITRHO_CACHE", str(file("") / "home"))
    with pytest.warns(cr.CreditRhoWarning, match="Cannot write the cache.*CREDITRHO_CACHE"):
        assert cr.datasets.us_macro(["gdp"]).equals(good)
    fred.mode = "down"
    with pytest.raises(cr.InputError, match=r"fred/GDPC1\.csv in a folder that .*CREDITRHO_CACHE"):
        cr.datasets.us_macro(["gdp"])

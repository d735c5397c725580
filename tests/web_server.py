"""A web server on loopback for a folder of Zarr stores, which can fail as real servers do."""

import re
import threading
import time
from collections import Counter
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit


class FaultyServer(ThreadingHTTPServer):
    """A server whose behaviour a test sets through its attributes.

    `refusal(request)` and then `fault(path, attempt)` decide how each request is answered. They
    return None for a normal answer, an HTTP status, a URL to redirect to, "cut" to send only the
    start of the file, or "drop" to close the connection with no answer.
    """

    def __init__(self, folder):
        super().__init__(("127.0.0.1", 0), partial(Handler, directory=folder))
        self.socket.listen(64)
        self.folder = folder
        self.host = f"http://127.0.0.1:{self.server_port}"
        self.request_counts = Counter()
        self.refusal = lambda request: None
        self.fault = lambda path, attempt: None
        self.status_of_absent_key = 404
        self.serves_ranges = True

    def wait_until_idle(self):
        previous_total = None
        while (total := self.request_counts.copy().total()) != previous_total:
            previous_total = total
            time.sleep(0.05)


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        path = urlsplit(self.path).path
        server.request_counts[path] += 1
        file = Path(self.translate_path(self.path))
        fault = server.refusal(self) or server.fault(path, server.request_counts[path])
        if str(fault).startswith("http"):
            self.send_redirect(fault)
        elif isinstance(fault, int):
            self.send_error(fault)
        elif fault == "cut":
            with self.send_head() as content:
                self.wfile.write(content.read(20))
        elif fault == "drop":
            return
        elif not file.is_file():
            self.send_error(server.status_of_absent_key)
        elif server.serves_ranges and "Range" in self.headers:
            self.send_range(file.read_bytes())
        else:
            super().do_GET()

    def send_redirect(self, url):
        self.send_response(302)
        self.send_header("Location", url)
        self.send_header("Content-Length", "0")
        self.end_headers()

    def send_range(self, content):
        first, last = re.fullmatch(r"bytes=(\d*)-(\d*)", self.headers["Range"]).groups()
        start = int(first) if first else len(content) - int(last)
        part = content[start : int(last) + 1] if first and last else content[start:]
        self.send_response(206)
        self.send_header("Content-Range", f"bytes {start}-{start + len(part) - 1}/{len(content)}")
        self.send_header("Content-Length", str(len(part)))
        self.end_headers()
        self.wfile.write(part)

    def log_message(self, *_):
        pass


@contextmanager
def serve(folder, monkeypatch):
    """Serve a folder with a FaultyServer, and make wavemap retry without waiting."""
    from wavemap_plugins.readers import remote

    monkeypatch.setattr(remote, "RETRY_DELAYS", (0,) * 4)
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.setenv(name, "127.0.0.1")
    with FaultyServer(folder) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        # After a failed read, Zarr's other downloads go on. Let them end while the server is up.
        server.wait_until_idle()
        server.shutdown()

"""A web server on loopback for a folder of Zarr stores, which fails as real servers do."""

import re
import threading
import time
from collections import Counter
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit


class Handler(SimpleHTTPRequestHandler):
    def do_GET(self):
        server, path = self.server, urlsplit(self.path).path
        server.asked[path] += 1
        file = Path(self.translate_path(self.path))
        fault = server.refusal(self) or server.fault(path, server.asked[path])
        if str(fault).startswith("http"):
            self.send_response(302)
            self.send_header("Location", fault)
            self.send_header("Content-Length", "0")
            self.end_headers()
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
    """Serve a folder. `fault(path, attempt)` and `refusal(request)` may give a status or URL."""
    from wavemap_plugins.readers import remote

    monkeypatch.setattr(remote, "RETRY_DELAYS", (0,) * 4)
    for name in ("NO_PROXY", "no_proxy"):
        monkeypatch.setenv(name, "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        server.socket.listen(64)
        server.asked, server.folder = Counter(), folder
        server.fault, server.refusal = lambda path, attempt: None, lambda request: None
        server.status_of_absent_key, server.serves_ranges = 404, True
        server.host = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield server
        # After a failed read, Zarr's other downloads go on. Let them end while the server is up.
        requests = None
        while requests != (requests := sum(server.asked.copy().values())):
            time.sleep(0.05)
        server.shutdown()

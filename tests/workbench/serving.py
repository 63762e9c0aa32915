"""A real `shelfprice serve` on a free loopback port, and a small client for it."""

import http.client
import json
import re
import signal
import subprocess
import sys
import tempfile
import time
from urllib.parse import quote

PATIENCE = 180  # Seconds. The first run on a machine compiles.


class Refused(Exception):
    def __init__(self, status, message):
        super().__init__(f"{status}: {message}")
        self.status, self.message = status, message


class Server:
    def __init__(self, folder, port=0, patience=PATIENCE):
        self.folder, self.patience = folder, patience
        self._errors = tempfile.TemporaryFile("w+")  # noqa: SIM115
        command = [sys.executable, "-m", "shelfprice", "serve", str(folder), "--no-browser"]
        self.process = subprocess.Popen(
            [*command, "--port", str(port)], stdout=subprocess.PIPE, stderr=self._errors, text=True
        )
        line = self.process.stdout.readline()
        found = re.search(r"http://127\.0\.0\.1:(\d+)/\?token=(\S+)", line)
        assert found, line + self.errors
        self.address, self.port, self.token = found[0], int(found[1]), found[2]

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    @property
    def errors(self):
        self._errors.seek(0)
        return self._errors.read()

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        self.process.wait(PATIENCE)

    def raw(self, method, path, body=None, headers=None):
        """The status, headers and body of the answer. No header is added but Host."""
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        try:
            connection.request(method, path, body, headers or {})
            answer = connection.getresponse()
            return answer.status, answer.headers, answer.read()
        finally:
            connection.close()

    def ask(self, method, path, body=None, tab="test", seen=10**9):
        headers = {"Authorization": f"Bearer {self.token}", "X-Tab": tab, "X-Seen": str(seen)}
        content = body if body is None or isinstance(body, bytes) else json.dumps(body)
        status, answered, content = self.raw(method, f"/api/{path}", content, headers)
        answer = json.loads(content) if "json" in answered["content-type"] else content
        if status != 200:
            raise Refused(status, answer["error"] if isinstance(answer, dict) else answer)
        return answer

    def get(self, path):
        return self.ask("GET", path)

    def post(self, path, **body):
        return self.ask("POST", path, body)

    def put(self, path, **body):
        return self.ask("PUT", path, body)

    def upload(self, name, content, path="files"):
        content = content if isinstance(content, bytes) else content.write_csv().encode()
        return self.ask("POST", f"{path}?name={quote(name, safe='')}", content)

    def until(self, is_reached, pause=0.05):
        deadline = time.monotonic() + self.patience
        while not is_reached(state := self.get("state")):
            assert time.monotonic() < deadline, state
            time.sleep(pause)
        return state

    def settled(self):
        """The state once no job is waiting or running."""

        def is_idle(state):
            jobs = [state["read_job"], state["fit_job"], *(s["job"] for s in state["scenarios"])]
            return not any(job and job["state"] in ("waiting", "running") for job in jobs)

        return self.until(is_idle)

    def scenario(self, number):
        return next(each for each in self.settled()["scenarios"] if each["id"] == number)

    def grid(self, number, **query):
        return self.post(f"scenarios/{number}/grid", query=query)

    def edit(self, number, action, **body):
        digest = self.grid(number)["digest"]
        return self.post(f"scenarios/{number}/edits", action=action, digest=digest, **body)

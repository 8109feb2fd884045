"""A client that holds every answer of the server to the OpenAPI description."""

import http.client
import json
import re
import time
from typing import NamedTuple
from urllib.parse import urlsplit

from safe_switch.web.api import description

DESCRIPTION = description()
TOKEN = "a-token-for-this-test"


class Answer(NamedTuple):
    status: int
    body: object
    headers: object


def validate(body, schema):
    import jsonschema

    jsonschema.validate(body, {**schema, "components": DESCRIPTION["components"]})


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never came"
        time.sleep(0.05)
    return result


class Client:
    """`used` are the operations that have succeeded."""

    def __init__(self, url, token=None):
        self.url, self.port, self.used = url, urlsplit(url).port, set()
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}

    def __call__(self, method, path, body=None, **headers):
        headers = {name.replace("_", "-"): value for name, value in headers.items()}
        if body is not None:
            headers.setdefault("Content-Type", "application/json")
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            data = json.dumps(body) if isinstance(body, dict | list) else body
            connection.request(method, path, data, self._headers | headers)
            response = connection.getresponse()
            text, kind = response.read().decode(), response.headers.get_content_type()
        finally:
            connection.close()
        answer = json.loads(text) if kind == "application/json" else text
        for template, operations in DESCRIPTION["paths"].items():
            operation = operations.get(method.lower())
            if operation and re.fullmatch(template.replace("{id}", "[^/]+"), urlsplit(path).path):
                described = operation["responses"][str(response.status)]
                if "$ref" in described:
                    name = described["$ref"].rpartition("/")[2]
                    described = DESCRIPTION["components"]["responses"][name]
                validate(answer, described["content"][kind]["schema"])
                if response.status < 300:
                    self.used.add(operation["operationId"])
        return Answer(response.status, answer, response.headers)

    def get(self, path):
        answer = self("GET", path)
        assert answer.status == 200, answer.body
        return answer.body

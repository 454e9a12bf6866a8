"""Looks into a running Prefect server through its HTTP interface."""

import httpx

from tests.support.patience import wait_until


class PrefectApi:
    def __init__(self, url, login):
        self.url, self.login = url, login
        self._client = httpx.Client(timeout=120, trust_env=False, headers={"Connection": "close"})

    @property
    def env(self):
        return {"PREFECT_API_URL": self.url, "PREFECT_API_AUTH_STRING": self.login}

    def post(self, path, body=None, login=True):
        return self._request("POST", path, body or {}, login)

    def patch(self, path, body):
        self._request("PATCH", path, body).raise_for_status()

    def delete(self, path):
        self._request("DELETE", path).raise_for_status()

    def _request(self, method, path, body=None, login=True):
        auth = tuple(self.login.split(":", 1)) if login else None

        def attempt():  # 503 means that its database is busy, and Prefect's own client tries again too
            response = self._client.request(method, f"{self.url}/{path}", json=body, auth=auth)
            return response.status_code != 503 and response

        return wait_until(attempt)

    def find(self, what, flow=None, **filters):
        if flow:
            filters["flows"] = {"name": {"any_": [flow]}}
        return self.post(f"{what}/filter", filters).raise_for_status().json()

    def runs(self, flow, state):
        return self.find("flow_runs", flow, flow_runs={"state": {"type": {"any_": [state]}}})

    def is_up(self):
        try:
            return self._client.get(f"{self.url}/health").is_success
        except httpx.TransportError:
            return False

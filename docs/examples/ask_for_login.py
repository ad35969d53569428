"""Ask a running `streamid serve` for a login: `python ask_for_login.py NAME && open-the-door`."""

import json
import os
import sys
from urllib.request import Request, urlopen

request = Request(
    os.environ.get("STREAMID_URL", "http://127.0.0.1:8360") + "/api/login",
    json.dumps({"name": sys.argv[1]}).encode(),
    {"Authorization": f"Bearer {os.environ['STREAMID_TOKEN']}", "Content-Type": "application/json"},
)
with urlopen(request) as response:
    *_, last = map(json.loads, response)
print(last.get("reason") or last.get("error"))
sys.exit(0 if last["event"] == "result" and last["outcome"] == "accept" else 1)

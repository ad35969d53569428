"""Ask a running `streamid serve` for a login: `python ask_for_login.py NAME && open-the-door`."""

import json
import os
import sys
from urllib.error import HTTPError
from urllib.request import Request, urlopen

if len(sys.argv) != 2 or "STREAMID_TOKEN" not in os.environ:
    sys.exit("Give a NAME, and set STREAMID_TOKEN to the token that `streamid serve` printed.")

server = os.environ.get("STREAMID_URL", "http://127.0.0.1:8360")
request = Request(
    f"{server}/api/login",
    json.dumps({"name": sys.argv[1]}).encode(),
    {"Authorization": f"Bearer {os.environ['STREAMID_TOKEN']}", "Content-Type": "application/json"},
)
try:
    with urlopen(request) as response:
        *_, last = map(json.loads, response)
except HTTPError as refusal:
    sys.exit(json.load(refusal)["error"])
except OSError:
    sys.exit(f"No server answers at {server}; start one with `streamid serve`.")
print(last.get("reason") or last.get("error"))
sys.exit(0 if last["event"] == "result" and last["outcome"] == "accept" else 1)

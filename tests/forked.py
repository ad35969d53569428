"""Start Python programs from one server that has done the slow imports, which saves a second each.

`python -IS forked.py PROGRAM ARGUMENTS...` stands in for such a program. The real one is forked
with its streams, folder and environment, gets its signals, and dies with it.
"""

import marshal
import os
import signal
import socket
import sys

VARIABLE = "STREAMID_TEST_SERVER"
_IMPORTS = """
    streamid.cli streamid.api.live streamid.api.bench streamid.api.corpora streamid.api.signals
    streamid.api.desk streamid.api.presence streamid.api.gallery streamid.live.enrol.enrolment
    streamid.evaluation.report streamid.web.server joblib pylsl pyxdf rich.live matplotlib.figure
    scipy.linalg scipy.optimize sklearn.cluster sklearn.linear_model sklearn.neural_network
"""
_MOST_BYTES = 2**17


def command(program):
    """Return the start of a command that runs this module or script."""
    if sys.platform == "linux":
        return [sys.executable, "-IS", __file__, str(program)]
    return [sys.executable, *(["-m", program] if isinstance(program, str) else [str(program)])]


def serve(address):
    """Serve until standard input closes."""
    import gc
    import importlib
    import select

    server = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    server.bind(address)
    server.listen(100)
    print("listening", flush=True)
    for name in _IMPORTS.split():
        importlib.import_module(name)
    sys.modules["streamid.model.file"].load_model("muse")
    gc.freeze()
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while server in select.select([server, 0], [], [])[0]:
        with server.accept()[0] as client:
            if not os.fork():
                server.close()
                return _supervise(client)
    return None


def _supervise(client):
    """Fork the program, pass signals on to it, and report how it ended."""
    import select

    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    request, streams, _, _ = socket.recv_fds(client, _MOST_BYTES, 3)
    if not (program := os.fork()):
        return _become(streams, *marshal.loads(request))
    for stream in streams:
        os.close(stream)
    ended = os.pidfd_open(program)
    while ended not in select.select([ended, client], [], [])[0]:
        os.kill(program, ord(client.recv(1) or bytes([signal.SIGKILL])))
    try:
        client.send(marshal.dumps(os.waitstatus_to_exitcode(os.waitpid(program, 0)[1])))
    finally:
        os._exit(0)


def _become(streams, arguments, folder, environment):
    import atexit
    import runpy

    for number, stream in enumerate(streams):
        os.dup2(stream, number)
        os.close(stream)
    sys.stdin, sys.stdout = (os.fdopen(n, mode, closefd=False) for n, mode in enumerate("rw"))
    sys.stderr = os.fdopen(2, "w", buffering=1, closefd=False)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = arguments
    run = runpy.run_path if arguments[0].endswith(".py") else runpy.run_module
    status = 1

    @atexit.register  # so it follows the program's threads and its own exit handlers
    def leave():
        sys.stdout.flush()
        os._exit(status)  # taking all the modules apart would cost 0.1 s

    try:
        run(arguments[0], run_name="__main__")
        status = 0
    except SystemExit as ending:
        status = ending.code or 0


def _stand_in():
    client = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    client.connect(os.environ[VARIABLE])
    request = sys.argv[1:], os.getcwd(), dict(os.environ)  # noqa: PTH109 (pathlib is slow to load)
    socket.send_fds(client, [marshal.dumps(request)], [0, 1, 2])
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda number, _: client.send(bytes([number])))
    sys.exit(marshal.loads(client.recv(_MOST_BYTES)))


if __name__ == "__main__":
    _stand_in()

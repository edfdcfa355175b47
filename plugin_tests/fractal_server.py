"""A real QCFractal server on loopback."""

import json
import os
import pwd
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from qcfractal.config import DatabaseConfig
from qcfractal.postgres_harness import PostgresHarness
from qcportal import PortalClient

import psi4_autopst

SERVER = """
import json, sys
from qcfractal.config import DatabaseConfig
from qcfractal.snowflake import FractalSnowflake

database = DatabaseConfig(**json.loads(sys.argv[1])) if sys.argv[1:] else None
with FractalSnowflake(host="127.0.0.1", compute_workers=2, database_config=database) as server:
    print(server.get_uri(), flush=True)
    sys.stdin.read()
"""


@contextmanager
def unprivileged():
    """Arguments for `subprocess` that give it a home of its own and a user other than root, as PostgreSQL demands."""
    with tempfile.TemporaryDirectory() as home:
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        folders = dict.fromkeys(("HOME", "TMPDIR", "PSI_SCRATCH"), home)
        arguments = {"cwd": home, "env": {**os.environ, **folders, "PATH": path}, "text": True}
        if os.geteuid() == 0:
            nobody = pwd.getpwnam("nobody")
            os.chown(home, nobody.pw_uid, nobody.pw_gid)
            arguments.update(user=nobody.pw_uid, group=nobody.pw_gid, extra_groups=[])
        yield arguments


def can_read_the_checkout(user):
    tests = [subprocess.run(["test", "-r", path], **user) for path in (sys.executable, psi4_autopst.__file__, __file__)]
    return not any(test.returncode for test in tests)


@contextmanager
def own_database(user):
    """PostgreSQL alone as that user, listening on a socket in its home."""
    tools = Path(subprocess.check_output(["pg_config", "--bindir"], text=True).strip())
    home, quietly = user["cwd"], {"check": True, "stdout": subprocess.DEVNULL, **user}
    subprocess.run([tools / "initdb", "-D", "db", "-U", "test", "-A", "trust", "-E", "UTF8", "--no-sync"], **quietly)
    subprocess.run([tools / "pg_ctl", "-D", "db", "-l", "log", "-o", f"-h '' -k {home} -p 5432", "start"], **quietly)
    try:
        config = {"base_folder": home, "own": False, "host": home, "username": "test", "password": "test"}
        PostgresHarness(DatabaseConfig(**config)).create_database(True)
        yield config
    finally:
        subprocess.run([tools / "pg_ctl", "-D", "db", "-m", "fast", "stop"], **quietly)


@contextmanager
def running_server():
    """A client of a new server with two workers."""
    with ExitStack() as stack:
        user = stack.enter_context(unprivileged())
        command = [sys.executable, "-c", SERVER]
        if not can_read_the_checkout(user):  # It lies in a folder that only root may enter.
            command.append(json.dumps(stack.enter_context(own_database(user))))
            user = {name: user[name] for name in ("cwd", "env", "text")}
        server = stack.enter_context(subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, **user))
        address = server.stdout.readline().strip()
        assert address.startswith("http://127.0.0.1:"), "the server did not start"
        yield PortalClient(address)


def wait(client, ids):
    deadline = time.monotonic() + 1800
    while any(record.status in ("waiting", "running") for record in client.get_records(ids)):
        assert time.monotonic() < deadline, "the tasks did not finish"
        time.sleep(0.5)

"""Run a PostgreSQL server of its own for a test or a benchmark, on a socket in a temporary folder."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path

USER = "planner"
# It has the signs that mean something in a URL.
PASSWORD = "s3cret@/:#%"


def programs():
    """Return the folder of PostgreSQL's programs, or None."""
    on_path = shutil.which("pg_ctl")
    found = [Path(on_path)] if on_path else sorted(Path("/usr/lib/postgresql").glob("*/bin/pg_ctl"))
    return found[-1].parent if found else None


@contextmanager
def server():
    """Start a server, and yield the folder of its socket."""
    # The server refuses to run as root.
    owner = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(prefix="pg") as folder:
        Path(folder, "password").write_text(PASSWORD)
        if owner:
            shutil.chown(folder, owner)

        def run(program, *arguments):
            command = [programs() / program, "-D", f"{folder}/data", *arguments]
            subprocess.run(command, user=owner, cwd=folder, check=True, capture_output=True)

        run("initdb", "-U", USER, "--pwfile", "password", "--auth", "scram-sha-256", "--no-sync", "-E", "UTF8")
        run("pg_ctl", "start", "-l", "log", "-o", f"-k {folder} -c listen_addresses='' -c fsync=off")
        try:
            yield folder
        finally:
            run("pg_ctl", "stop", "-m", "immediate")


def url(folder, password="${DB_PASSWORD}"):
    return f"postgresql://{USER}:{password}@/postgres?host={folder}"


def connect(folder):
    import psycopg

    return psycopg.connect(host=folder, user=USER, password=PASSWORD, dbname="postgres", autocommit=True)

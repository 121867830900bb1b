"""An nginx or a Caddy of the test's own, in front of a port on loopback."""

import os
import re
import shutil
import subprocess
from contextlib import asynccontextmanager
from pathlib import Path
from socket import socket

import pytest

from tests.support.waiting import free_port, until

_PATH = f"{os.environ.get('PATH', '')}{os.pathsep}/usr/sbin"
NGINX, CADDY = (shutil.which(name, path=_PATH) for name in ("nginx", "caddy"))
needs_nginx = pytest.mark.skipif(NGINX is None, reason="nginx is not installed")
needs_caddy = pytest.mark.skipif(CADDY is None, reason="Caddy is not installed")


def from_the_manual(language):
    manual = (Path(__file__).parents[2] / "docs/proxies.md").read_text()
    return re.search(rf"^```{language}\n(.*?)^```", manual, re.MULTILINE | re.DOTALL)[1]


def nginx(folder, locations):
    port, config = free_port(), folder / "nginx.conf"
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    paths = "".join(f"{kind}_temp_path {folder};" for kind in kinds)
    config.write_text(
        f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}"
        f"http {{ access_log off; {paths} server {{ listen 127.0.0.1:{port}; {locations} }} }}"
    )
    return _running([NGINX, "-e", "stderr", "-c", config], port, folder)


def caddy(folder, site):
    port, config = free_port(), folder / "Caddyfile"
    site = site.replace("depot.example {", f"http://:{port} {{\nbind 127.0.0.1")
    config.write_text(f"{{\nadmin off\nauto_https off\n}}\n{site}")
    return _running([CADDY, "run", "--config", config], port, folder)


@asynccontextmanager
async def _running(command, port, folder):
    def listens():
        assert process.poll() is None, (folder / "proxy.log").read_text()
        with socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with (folder / "proxy.log").open("w") as log:
        process = subprocess.Popen(command, stderr=log, env={"HOME": str(folder)})  # noqa: ASYNC220
    try:
        await until(listens)
        yield port
    finally:
        process.kill()
        process.wait()

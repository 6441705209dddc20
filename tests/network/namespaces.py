"""Two hosts on one cable: network namespaces joined by a veth pair, with no way out."""

import json
import os
import secrets
import shutil
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import pytest

DEVICE = "wire"
EXCHANGE_IP = "192.0.2.1"
HANDLER_IP = "192.0.2.2"


class Host:
    def __init__(self, name, folder, cleanup):
        self.name = name
        self._folder = folder
        self._cleanup = cleanup

    def run(self, *command, stdin=None, check=True):
        done = subprocess.run(
            self._inside(command), input=stdin, capture_output=True, text=True, timeout=60
        )
        assert not (check and done.returncode), f"{command}: {done.stderr}"
        return done

    def ip(self, words):
        self.run("ip", *words.split())

    def set(self, setting, value):
        self.run("tee", f"/proc/sys/net/ipv4/{setting}", stdin=str(value))

    def nft(self, rules):
        self.run("nft", "-f", "-", stdin=rules)

    def counters(self):
        listed = json.loads(self.run("nft", "--json", "list", "counters").stdout)["nftables"]
        return {x["counter"]["name"]: x["counter"]["packets"] for x in listed if "counter" in x}

    def feedhandler(self, *arguments):
        return self.run(sys.executable, "-m", "feedhandler", *arguments, check=False)

    def start(self, *arguments):
        """A feedhandler command and its log file. It is killed before its namespace goes."""
        log = self._folder / f"{arguments[0]}.log"
        command = self._inside([sys.executable, "-m", "feedhandler", *arguments])
        with log.open("w") as errors:
            process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors)
        self._cleanup.enter_context(process)
        self._cleanup.callback(process.kill)
        return process, log

    def _inside(self, command):
        return ["ip", "netns", "exec", self.name, *map(str, command)]


@contextmanager
def two_hosts(folder):
    if sys.platform != "linux" or os.geteuid() != 0:
        pytest.skip("network namespaces need root on Linux")
    if not (shutil.which("ip") and shutil.which("nft")):
        pytest.skip("needs the packages iproute2 and nftables")
    with ExitStack() as cleanup:
        hosts = []
        for role in ("exchange", "handler"):
            name = f"feedhandler-{role}-{secrets.token_hex(4)}"
            made = subprocess.run(["ip", "netns", "add", name], capture_output=True, text=True)
            if made.returncode:
                pytest.skip(f"can't make a network namespace: {made.stderr.strip()}")
            cleanup.callback(subprocess.run, ["ip", "netns", "delete", name], check=True)
            hosts.append(Host(name, folder, cleanup))
        exchange, handler = hosts
        exchange.ip(f"link add name {DEVICE} type veth peer name {DEVICE} netns {handler.name}")
        for host, address in ((exchange, EXCHANGE_IP), (handler, HANDLER_IP)):
            host.ip(f"address add {address}/24 dev {DEVICE}")
            host.ip(f"link set {DEVICE} up")
            host.ip("link set lo up")
        yield exchange, handler

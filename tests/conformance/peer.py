"""Drives peer.js."""

import asyncio
import json
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from tests.support import program, until

HERE = Path(__file__).parent


class Peer:
    def __init__(self, process):
        self._process, self._results = process, asyncio.Queue()
        self.faults, self.calls = [], {"charger": [], "office": []}

    async def listen(self):
        async for line in self._process.stdout:
            told = json.loads(line)
            if "fault" in told:
                self.faults.append(told["fault"])
            elif "role" in told:
                self.calls[told["role"]].append((told["action"], told["payload"]))
            else:
                self._results.put_nowait(told)

    async def do(self, order, **fields):
        self._process.stdin.write(json.dumps({"do": order} | fields).encode() + b"\n")
        told = await asyncio.wait_for(self._results.get(), 15)
        assert "error" not in told, (told, fields, self.faults)
        return told["result"]

    async def call(self, role, action, payload):
        return await self.do("call", role=role, action=action, payload=payload)

    def heard(self, role, *actions):
        return [payload for action, payload in self.calls[role] if action in actions]

    async def hears(self, role, action, count=1):
        return (await until(lambda: self.heard(role, action)[count - 1 :]))[0]


@asynccontextmanager
async def strict_peer(protocol):
    """Fails the test if any frame broke its schema."""
    node = program("node")
    if not (HERE / "node_modules" / "ocpp-rpc").exists():
        pytest.skip("ocpp-rpc is not installed; run `npm ci` in tests/conformance")
    pipe = asyncio.subprocess.PIPE
    process = await asyncio.create_subprocess_exec(node, HERE / "peer.js", protocol, stdin=pipe, stdout=pipe)
    peer = Peer(process)
    listening = asyncio.create_task(peer.listen())
    try:
        yield peer
    finally:
        process.stdin.close()
        await listening
        await process.wait()
    assert peer.faults == []

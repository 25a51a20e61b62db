"""Clients that cost as little as possible, and a bare FastAPI route to hold a server against."""

import asyncio
import socket
import time
from collections.abc import Callable, Sequence

import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel

Sample = tuple[float, str]
"""The seconds that an answer took, and the verdict on it."""


def request(method: str, path: str, body: str = "") -> bytes:
    head = f"{method} {path} HTTP/1.1\r\nHost: 127.0.0.1\r\nContent-Type: application/json"
    return f"{head}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()


def load(
    port: int,
    requests: Sequence[bytes],
    clients: int,
    go_on: Callable[[int], bool],
    judge: Callable[[int, bytes], str] = lambda *_: "answered",
) -> list[Sample]:
    """Each client has a connection, and asks again on its answer. `go_on` gets the count so far."""
    samples: list[Sample] = []

    async def client(number: int) -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while go_on(len(samples)):
            started, number = time.perf_counter(), number % len(requests)
            writer.write(requests[number])
            head = await reader.readuntil(b"\r\n\r\n")
            body = await reader.readexactly(int(head.partition(b"content-length: ")[2].partition(b"\r")[0]))
            seconds = time.perf_counter() - started
            samples.append((seconds, judge(number, body) if head[9:12] == b"200" else "error"))
            number += 1
        writer.close()

    async def everyone() -> None:
        await asyncio.gather(*(client(7 * number) for number in range(clients)))

    asyncio.run(everyone())
    return samples


def for_seconds(seconds: float) -> Callable[[int], bool]:
    deadline = time.monotonic() + seconds
    return lambda _: time.monotonic() < deadline


class _Body(BaseModel):
    mission: str


def serve_bare() -> None:
    """It reads the same requests, does nothing, answers two words, and logs nothing."""
    app = FastAPI()

    @app.post("/sites/{name}/plan")
    async def plan(name: str, body: _Body):
        return {"status": "optimal"}

    listener = socket.create_server(("127.0.0.1", 0))
    print(f"http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
    uvicorn.Server(uvicorn.Config(app, access_log=False, log_level="error")).run([listener])


if __name__ == "__main__":
    serve_bare()

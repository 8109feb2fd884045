"""The robot's longest wait, and the memory, while many pages are open and quotes keep coming.

    python benchmarks/web_load.py [MINUTES] [PAGES] [QUOTES_PER_SECOND] [KEY.PATH=VALUE]...

It serves `hospital` as `safe-switch serve` does, at five times real time, with the clients in
another process. Each makes the requests of an open page. A wait runs from the moment at which a
move is over to the moment at which the next action has been chosen.
"""

from __future__ import annotations

import asyncio
import multiprocessing
import random
import resource
import sys
import tempfile
import time
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Any

import aiohttp
import numpy as np

from safe_switch import Observation, load_scenario
from safe_switch.executive.orders.feed import OrderFeed
from safe_switch.executive.orders.simulation import SimulatedOrders
from safe_switch.executive.session import Session
from safe_switch.store.run_file import Setup
from safe_switch.web.access import Access
from safe_switch.web.building import describe_building
from safe_switch.web.server import WebServer
from safe_switch.web.simulated_backend import SimulatedBackend

SPEED_UP, POLL = 5.0, 0.5


class TimedOrders(SimulatedOrders):
    """Each of `steps` has the wait, the CPU time of the robot's thread in it, and the memory."""

    def __init__(self, session: Session) -> None:
        super().__init__(session, OrderFeed.of_scenario(session))
        self.steps: list[tuple[float, float, float]] = []
        self._over: float | None = None
        self._work = 0.0

    def begin_step(self) -> Observation:
        observation = super().begin_step()
        now = time.monotonic()
        if self._over is not None:
            self.steps.append((now - self._over, time.thread_time() - self._work, megabytes()))
        self._over = now + (observation.took or 0.0) / SPEED_UP
        return observation

    def end_step(self, observation: Observation) -> None:
        self._work = time.thread_time()
        super().end_step(observation)


def megabytes() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 2**20


class Clients:
    def __init__(self, url: str, seconds: float) -> None:
        self._url, self._end = f"{url}api/", time.monotonic() + seconds
        self.answers: Counter[tuple[str, int]] = Counter()
        self.quote_seconds: list[float] = []

    async def ask(self, http: aiohttp.ClientSession, path: str, body: Any = None) -> Any:
        began, method = time.monotonic(), "POST" if body else "GET"
        try:
            async with http.request(method, self._url + path, json=body) as response:
                answer, status = await response.json(), response.status
        except aiohttp.ClientError:
            answer, status = {}, 0
        self.answers[path, status] += 1
        if body and status == 200:
            self.quote_seconds.append(time.monotonic() - began)
        return answer

    async def page(self) -> None:
        await asyncio.sleep(random.random() * POLL)
        async with aiohttp.ClientSession() as http:
            await self.ask(http, "building")
            shown = None
            while time.monotonic() < self._end:
                overview = await self.ask(http, "overview")
                state = overview.get("today"), [each["id"] for each in overview.get("queue", ())]
                if state != shown:
                    shown = state
                    await self.ask(http, "record")
                await asyncio.sleep(POLL)

    async def quotes(self, rate: float) -> None:
        """They come on time, whether or not the earlier ones have been answered."""
        async with aiohttp.ClientSession() as http:
            places = list((await self.ask(http, "building"))["origins"])
            waiting: set[asyncio.Task[Any]] = set()
            due = time.monotonic()
            while (due := due + 1 / rate) < self._end:
                await asyncio.sleep(due - time.monotonic())
                ends = zip(random.sample(places, 2), ("Loaded", "Unloaded"), strict=True)
                order = {"stops": [{"at": at, "job": job} for at, job in ends]}
                waiting.add(task := asyncio.create_task(self.ask(http, "quotes", order)))
                task.add_done_callback(waiting.discard)
            await asyncio.gather(*waiting)


def load(url: str, seconds: float, pages: int, rate: float) -> tuple[Any, list[float]]:
    random.seed(0)
    clients = Clients(url, seconds)

    async def all_of_them() -> None:
        quotes = [clients.quotes(rate)] if rate else []
        await asyncio.gather(*quotes, *(clients.page() for _ in range(pages)))

    asyncio.run(all_of_them())
    return clients.answers, clients.quote_seconds


def spread(seconds: Any) -> str:
    usual, high, most = 1000 * np.quantile(seconds, [0.5, 0.99, 1.0])
    return f"median {usual:.1f} ms, 99th percentile {high:.0f} ms, longest {most:.0f} ms"


def main(changes: list[str], minutes: float = 60.0, pages: float = 50, rate: float = 20.0) -> None:
    scenario = load_scenario("hospital", changes)
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Session(Setup(scenario, 0, simulated=True), folder)) as session,
        closing(WebServer(Access("127.0.0.1", 0))) as server,
        multiprocessing.get_context("spawn").Pool(1) as pool,
    ):
        pool.apply(megabytes)  # so that its imports are over
        simulation = TimedOrders(session)
        backend = SimulatedBackend(session, simulation, SPEED_UP)
        server.start(backend, describe_building(scenario, SPEED_UP))

        def stop(_result: object) -> None:
            backend.stopping = True

        work = time.process_time()
        job = server.url, 60 * minutes, int(pages), rate
        loaded = pool.apply_async(load, job, callback=stop, error_callback=stop)
        backend.run()
        answers, quote_seconds = loaded.get()

    waits, own_work, memory = np.transpose(simulation.steps)
    print(f"{minutes:g} min, {pages:g} pages, {rate:g} quotes a second, {len(waits)} steps")
    print(f"wait: {spread(waits)}; {(waits > 0.05).sum()} over 50 ms")
    print(f"of which CPU time on the robot's thread: {spread(own_work)}")
    if quote_seconds:
        print(f"a quote's answer: {spread(quote_seconds)}")
    print("answers by path and status:", dict(sorted(answers.items())))
    print(f"CPU: {(time.process_time() - work) / (60 * minutes):.0%} of a core")
    print("MB, most in each tenth:", *(f"{part.max():.0f}" for part in np.array_split(memory, 10)))


if __name__ == "__main__":
    main(sys.argv[4:], *map(float, sys.argv[1:4]))

"""Where each request's work runs: on the event loop, in a thread, or in a worker."""

import asyncio
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, TypeVar

from starlette.requests import Request

from tamp_graph import limits
from tamp_graph.export.draft import Draft
from tamp_graph.planner.request import NeedsSearch
from tamp_graph.planner.served import ServedPlanner, ServedSites
from tamp_graph.runtime.budget import DEFAULT_SECONDS
from tamp_graph.server.answers import Answer, Refusal
from tamp_graph.server.bodies import PlanBody, TrialBody
from tamp_graph.server.settings import Settings
from tamp_graph.server.worker import Job, packed
from tamp_graph.server.workers import Workers

T = TypeVar("T")

_THREADS = 64
_SHORT_MISSION = 500  # characters. An embedded graph answers one in less time than a thread takes to wake.


class Service:
    def __init__(self, sites: ServedSites, drafts: Mapping[str, Draft], settings: Settings) -> None:
        self.sites, self.drafts, self.settings = sites, drafts, settings
        self.workers = Workers(sites.address, settings.workers)
        self.calls = 0
        self._threads = ThreadPoolExecutor(_THREADS)
        self._unpublished = {name: packed(site) for name, site in sites.unpublished.items()}

    async def call(self, work: Callable[..., T], *arguments: Any) -> T:
        """In a thread."""
        if self.calls >= limits.WAITING_CALLS:
            raise Refusal(429, "busy", f"{self.calls} requests are under way already. Try again later.")
        self.calls += 1
        try:
            return await asyncio.get_running_loop().run_in_executor(self._threads, work, *arguments)
        finally:
            self.calls -= 1

    async def ask(self, name: str, work: Callable[[ServedPlanner], T]) -> T:
        return await self.call(self.sites.run, name, work)

    async def plan(self, request: Request, name: str, body: PlanBody) -> Answer:
        options = self.options(body) | {"commit": body.commit}
        if body.minimize == "time" or body.collision_free or name in self._unpublished:
            return await self.search(request, await self.job(name, "plan", options))
        with suppress(NeedsSearch):
            return await self._look_up(name, body)
        return await self.search(request, Job(name, "plan", options))

    def seconds(self, time_limit: float | None) -> float:
        cap = self.settings.max_time_limit
        if (seconds := time_limit or min(DEFAULT_SECONDS, cap)) > cap:
            raise Refusal(
                422,
                "past_limit",
                f"time_limit: {seconds:g} s is past this server's limit. Give at most {cap:g}.",
            )
        return seconds

    def options(self, body: TrialBody) -> dict[str, Any]:
        """For `Planner.plan`."""
        seconds = self.seconds(body.time_limit)
        given = {"mission": body.mission, "at": body.at, "block": body.block, "time_limit": seconds}
        return given | {"minimize": body.minimize or "distance", "collision_free": bool(body.collision_free)}

    async def job(self, name: str, task: str, arguments: dict[str, Any]) -> Job:
        """What is plainly wrong is refused here, and need not wait its turn."""
        await self.ask(name, lambda planner: planner.require_mission(arguments["mission"]))
        return Job(self._unpublished.get(name, name), task, arguments)

    async def search(self, request: Request, job: Job) -> Answer:
        """It ends if the client leaves."""
        searching, leaving = (
            asyncio.create_task(self.workers.run(job)),
            asyncio.ensure_future(request.receive()),
        )
        try:
            await asyncio.wait([searching, leaving], return_when=asyncio.FIRST_COMPLETED)
            return searching.result() if searching.done() else Answer(499, b"")
        finally:
            searching.cancel()
            leaving.cancel()

    async def close(self) -> None:
        await self.workers.close()
        self._threads.shutdown(wait=False, cancel_futures=True)
        self.sites.close()

    async def _look_up(self, name: str, body: PlanBody) -> Answer:
        is_light = len(body.mission) <= _SHORT_MISSION and not (body.commit or body.at or body.block)
        planner = self.sites.planners.get(name) if is_light and self.sites.is_at_hand else None
        if not (plan := planner and planner.look_up_at_once(body.mission)):
            plan = await self.ask(
                name, lambda own: own.look_up(body.mission, body.at, body.block, bool(body.commit))
            )
        return Answer.of(plan.to_dict())

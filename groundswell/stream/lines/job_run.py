"""One job's way through a line, from its first trace."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from groundswell.core.errors import SettingsError
from groundswell.core.results import Result
from groundswell.core.traces import TraceBlock
from groundswell.jobs.base import Emit, Job
from groundswell.store.action_schedule import ActionSchedule
from groundswell.store.actions import Acknowledge, Action
from groundswell.stream.lines.backlog import Stretch
from groundswell.stream.lines.outlet import Outlet

Step = TraceBlock | Action


class JobRun:
    """The job has had the traces before `done`, and `schedule` holds the actions that it has not.

    Until `speak_through`, its results go to an outlet that nobody hears, as an earlier job has given them.
    """

    def __init__(self, make_job: Callable[[Emit], Job], unheard: Outlet) -> None:
        self.done = 0
        self.schedule = ActionSchedule(())
        self.spoilt = False  # a call failed part of the way, so only a new job can go on
        self._outlet = unheard
        self.job = make_job(self._emit)

    def speak_through(self, outlet: Outlet) -> None:
        if outlet is not self._outlet:
            unheard, self._outlet = self._outlet, outlet
            outlet.take_over(list(unheard.alarms.values()))

    def steps_of(self, stretch: Stretch) -> list[Step]:
        steps = [step for block in stretch.blocks for step in self.schedule.around(block)]
        return [*steps, *self.schedule.due(stretch.end)]

    def take(self, steps: Iterable[Step], end: int) -> None:
        self.spoilt = True
        for step in steps:
            if isinstance(step, TraceBlock):
                self.job.process(step)
                self.done = step.end
            elif isinstance(step, Acknowledge):
                self._outlet.acknowledge(step.alarm)
            else:
                with suppress(SettingsError):  # nobody could check it when it was taken
                    self.job.act(step)
        self.done, self.spoilt = end, False

    def finish(self) -> None:
        self.spoilt = True
        self.job.finish()

    def _emit(self, result: Result) -> None:
        self._outlet.emit(result)

"""One job's way through a line, from its first trace or from a checkpoint."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress

from groundswell.core.errors import SettingsError
from groundswell.core.results import Alarm, Result
from groundswell.core.traces import TraceBlock
from groundswell.jobs.base import Emit, Job
from groundswell.store.action_schedule import ActionSchedule
from groundswell.store.actions import Acknowledge, Action
from groundswell.store.checkpoint import Checkpoint
from groundswell.stream.lines.backlog import Stretch
from groundswell.stream.lines.outlet import Outlet

Step = TraceBlock | Action


class JobRun:
    """The job has had the traces before `done`, and `schedule` holds the actions that it has not.

    Until `speak_through`, its results go to an outlet that nobody hears, as an earlier job has given them.
    """

    def __init__(self, make_job: Callable[[Emit], Job], unheard: Outlet) -> None:
        self.done = self.restored_actions = 0
        self.schedule = ActionSchedule(())
        self.spoilt = False  # a call failed part of the way, so only a new job can go on
        self._outlet = unheard
        self._alarm_names: set[str] = set()
        self.job = make_job(self._emit)

    @property
    def alarms(self) -> list[Alarm]:
        """The job's own that are on."""
        return [alarm for name, alarm in self._outlet.alarms.items() if name in self._alarm_names]

    def restore(self, checkpoint: Checkpoint) -> bool:
        """For a new run. False if the tables are not as they were, and then the job must be dropped."""
        with suppress(Exception), ExitStack() as others, ExitStack() as taken:
            files = {}
            for name, prefix in checkpoint.tables.items():
                owner = taken if name in self.job.tables else others
                file = owner.enter_context((self.job.folder / name).open("r+b", buffering=0))
                if not prefix.begins(file):
                    return False
                files[name] = file, prefix.size
            self.job.restore(checkpoint.state, files)
            taken.pop_all()
            self.done, self._alarm_names = checkpoint.seq, {alarm.name for alarm in checkpoint.alarms}
            self.restored_actions = len(checkpoint.bookmark.actions)
            self._outlet.take_over(checkpoint.alarms)
            return True
        return False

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
        if type(result) is Alarm:
            self._alarm_names.add(result.name)
        self._outlet.emit(result)

"""A sender whose unacknowledged traces outlive its program."""

import threading
from contextlib import ExitStack

from groundswell.core.traces import LineInfo, TraceBlock
from groundswell.drivers.live.links import Report
from groundswell.settings.link import LinkSettings
from groundswell.stream.link.feeding import deliver_left
from groundswell.stream.link.journal import begin_journal, journal_of_line
from groundswell.stream.link.line_sender import LineSender, check_spill


class JournaledSender(LineSender):
    """With `line`, call `take_up` once connected. Without, a thread delivers what earlier programs left."""

    def __init__(
        self, endpoint: str, info: LineInfo, *, line: str | None, link: LinkSettings, warn: Report
    ) -> None:
        check_spill(link)
        journal = begin_journal(info, endpoint, link) if line is None else journal_of_line(line, info, link)
        with ExitStack() as undo:
            undo.callback(journal.discard if journal.exhausted else journal.close)
            # The first edition, as `send` names a line that it finds in a journal.
            super().__init__(endpoint, info, line=line or f"{journal.identity}-0", link=link, warn=warn)
            undo.pop_all()
        self._journal, self._journal_lock, self._journal_works = journal, threading.Lock(), True
        self._resumed = not journal.exhausted
        self._courier = threading.Thread(
            target=deliver_left, args=(endpoint, link, self._closed, warn), name="journals", daemon=True
        )
        if line is None:
            self._courier.start()

    def take_up(self) -> None:
        """Queue again what the journal holds and the processor has not stored."""
        self.next_seq = self.acknowledged
        self._journal.seek(self.next_seq)
        for arrival in iter(self._journal.take, None):
            super().send_block(arrival.block)

    def send_block(self, block: TraceBlock) -> None:
        with self._journal_lock:
            lost = self.lost
            try:
                super().send_block(block)
            finally:
                if self.next_seq == block.end and not self._closed.is_set():
                    self._keep_in_journal(block, kept=self.lost == lost)

    def finish(self, timeout_s: float | None = None) -> bool:
        if (finished := super().finish(timeout_s)) and self._courier.is_alive():
            self._courier.join(timeout_s)
        return finished

    def close(self) -> None:
        super().close()
        if self._courier.is_alive():
            self._courier.join()
        with self._journal_lock:
            if self.finished or not (self.next_seq or self._resumed):
                self._journal.discard()
            else:
                self._journal.close()

    def _keep_in_journal(self, block: TraceBlock, *, kept: bool) -> None:
        works, self._journal_works = self._journal_works, self._journal.add(block, kept=kept)
        if works and not self._journal_works:
            self._warn(
                f"cannot write {self._journal.path}; traces are sent, but a kill loses those that wait"
            )
        self._journal.release(self.acknowledged)

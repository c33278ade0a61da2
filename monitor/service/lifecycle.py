"""The service from its start to its stop."""

import ctypes
import logging
import os
import socket
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

from monitor.config import load_lines
from monitor.config.loader import describe_errors
from monitor.errors import ConfigError, InputError, RunError
from monitor.outputs.notify.metrics import DeliveryMetrics
from monitor.outputs.notify.notifier import Notifier
from monitor.outputs.notify.settings import checked_url
from monitor.outputs.status import LineStatus, ServiceStatus
from monitor.service.signals import Signals
from monitor.service.supervisor import Supervisor
from monitor.store.handling import Author
from monitor.store.store import Retention, Store
from monitor.web.access import EXTERNAL_URL
from monitor.web.routes import make_app
from monitor.web.server import bind, serving, url_of

_TICK, _LINES_A_TICK = 0.1, 50  # seconds; the status of many lines is costly, and is taken less often
_FIT_LOG_SECONDS = 5.0
_M_ARENA_MAX = -8  # from glibc's malloc.h

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Service:
    supervisor: Supervisor
    store: Store
    url: str
    notifier: Notifier

    def watch(self, signals: Signals, once: bool = False) -> Iterator[ServiceStatus]:
        """Yield the status every tick, and reload when told to, until it is time to stop."""
        any_started = False
        told: dict[str, float] = {}  # when each line's fit was last logged
        if once and not self._finite():
            log.warning("--once exits when the files are read, and no line reads one; Ctrl-C stops it")
        while not signals.stop:
            if signals.reload:
                signals.reload = False
                threading.Thread(target=self._reload, name="reload", daemon=True).start()
            status = self.supervisor.status()
            yield status
            for line in status.lines:
                if line.fitting and time.time() - told.get(line.name, 0) > _FIT_LOG_SECONDS:
                    told[line.name] = time.time()
                    log.info("%s: %s", line.name, line.fitting)
            if once and (status.store_problem or self._all_read(status)):
                self.notifier.thorough = True
                return
            any_started = any_started or any(line.halt is None for line in status.lines)
            if not any_started and all(line.halt == "failed" for line in status.lines):
                return
            for _ in range(1 + len(status.lines) // _LINES_A_TICK):
                time.sleep(0 if signals.stop or signals.reload else _TICK)

    def _finite(self) -> set[str]:
        files = self.supervisor.line_files()
        return {name for name, file in files.items() if not file.source.endless}

    def _all_read(self, status: ServiceStatus) -> bool:
        """Live lines beside the files do not hold up the end."""
        finite = self._finite()
        return all(_is_read(line) for line in status.lines if line.name in finite or not finite)

    def _reload(self) -> None:
        with suppress(RunError):  # a stop came first
            self.supervisor.reload(Author("SIGHUP"))


@contextmanager
def running(
    paths: Sequence[Path],
    addresses: Sequence[str],
    state_dir: Path | None = None,
    retention: Retention | None = None,
) -> Iterator[Service]:
    """Run the lines and listen on the first of `addresses` that is free. Leaving the block stops cleanly."""
    lines, errors = load_lines(paths)
    if not lines:
        raise ConfigError("\n".join(describe_errors(errors)))
    _allow_more_open_files()
    _use_one_heap()
    sys.setswitchinterval(0.001)  # or a busy main loop keeps the server waiting 5 ms after each system call
    with ExitStack() as stack:
        store = stack.enter_context(closing(Store(state_dir, retention)))
        for address in addresses[:-1]:
            with suppress(RunError):
                listener = bind(address)
                break
        else:
            listener = bind(addresses[-1])
        stack.enter_context(listener)
        supervisor, url = Supervisor(paths, store), url_of(listener)
        log.info("listening on %s; %s", url, f"state is in {state_dir}" if state_dir else "no state is kept")
        notifier = stack.enter_context(closing(Notifier(store, _external_url(url), lines)))
        supervisor.start(lines, errors)
        stack.callback(supervisor.stop)
        notifier.start(supervisor.line_files, supervisor.status)
        app = make_app(supervisor, store, listener.getsockname()[0], [DeliveryMetrics(notifier.progress)])
        stack.enter_context(serving(app, listener))
        yield Service(supervisor, store, url, notifier)


def _allow_more_open_files() -> None:
    """Each line holds a file or a connection, and so may its sender. The usual soft limit is only 1,024."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, hard), hard))


def _use_one_heap() -> None:
    """glibc gives threads their own. Lines move between threads, and would leave memory unused in each."""
    if sys.platform == "linux" and "MALLOC_ARENA_MAX" not in os.environ:
        with suppress(AttributeError, OSError):
            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)


def _external_url(listening_at: str) -> str:
    """Where the reader of a notification finds the page."""
    if given := os.environ.get(EXTERNAL_URL):
        try:
            return checked_url(given)
        except ValueError as error:
            raise InputError(f"{EXTERNAL_URL}: {error}") from None
    parts = urlsplit(listening_at)
    everywhere = parts.hostname in ("0.0.0.0", "::")
    return f"{parts.scheme}://{socket.gethostname()}:{parts.port}" if everywhere else listening_at


def _is_read(line: LineStatus) -> bool:
    return bool(line.ended or line.error or (line.source and line.source.reached_end))


def raise_failures(status: ServiceStatus) -> None:
    """Raise what went wrong: as `InputError` if config and data explain all of it."""
    if status.store_problem:
        raise RunError(status.store_problem)
    if failed := [line for line in status.lines if line.error]:
        kind = InputError if all(isinstance(line.error, InputError) for line in failed) else RunError
        raise kind("\n".join(f"{line.name}: {line.error}" for line in failed))

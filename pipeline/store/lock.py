"""The lock that admits one run at a time to an output folder, on any store and from any machine.

Each run writes a file of its own and then looks for others, so two can never both go ahead. A run
on this machine is alive if its process is. One elsewhere is alive if it keeps rewriting its file.
Lock libraries (filelock, locket) need a file system that has locks, which an object store has not.
"""

import json
import os
import random
import socket
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from ...cluster.progress import announce, duration, say
from ...scenarios.problems import InputError, Problem
from .folder import Folder
from .remote import StoreLostError

BEAT_SECONDS, LEASE_SECONDS = 3.0, 30.0
_CLOCK_ERROR_SECONDS = 600.0
_SILENCE_SECONDS = 10.0  # after which the user hears that the store has dropped out


class Lock:
    def __init__(self, folder: Folder, output: str) -> None:
        self._folder, self._output = folder, output
        self.name = f"{uuid.uuid4().hex}.json"
        self._released = threading.Event()
        self._heart = threading.Thread(target=self._beat, daemon=True)

    def acquire(self) -> None:
        try:
            self._contend(tries=3)
        except BaseException:
            self.release()
            raise
        self._heart.start()

    def _contend(self, tries: int) -> None:
        self._write()
        if (holder := self._living_other()) is None:
            return
        # Two that start together see each other, so both step back for a moment.
        self._folder.remove_files(self.name)
        time.sleep(random.uniform(0.0, 0.2))
        if tries == 1 or self._folder.exists(holder["file"]):
            who = f"process {holder['pid']} on {holder.get('host')}"
            cause = f"Another run is using this folder ({who})"
            remedy = "Wait for it, stop it, or choose another folder with --out."
            raise InputError(Problem(self._output, cause, remedy))
        self._contend(tries - 1)

    def confirm(self) -> None:
        """Refuse to go on if another run took this one for dead, as after a long suspension."""
        if not self._folder.exists(self.name):
            raise lost_lock(self._output)

    def release(self) -> None:
        self._released.set()
        if self._heart.is_alive():
            self._heart.join(BEAT_SECONDS)
        if not self._heart.is_alive():  # else it waits for the store, and clears up after that
            self._remove()

    def _remove(self) -> None:
        with suppress(OSError):  # a dead run's lock does not block
            self._folder.waiting(0).remove_files(self.name)

    def _write(self) -> None:
        about = {
            "host": socket.gethostname(),
            "pid": os.getpid(),
            "machine": _process_space(),
            "started": psutil.Process().create_time(),
            "written": time.time(),
        }
        self._folder.write(self.name, json.dumps(about).encode())

    def _beat(self) -> None:
        """Renew the lock. Being the one regular request, this also notices a silent store."""
        while not self._released.wait(BEAT_SECONDS):
            notice = threading.Timer(_SILENCE_SECONDS, self._report_silence)
            notice.daemon = True
            notice.start()
            try:
                if not self._folder.exists(self.name):
                    return
                self._write()
            except StoreLostError:
                return
            except OSError:  # the tasks report a failing store
                pass
            finally:
                notice.cancel()
            if self._released.is_set():
                self._remove()

    def _report_silence(self) -> None:
        limit = "" if self._folder.is_local else f" up to {duration(self._folder.patience)}"
        if not self._released.is_set():
            announce(f"The store of {self._output} does not answer. Waiting{limit} for it.")

    def holder(self) -> dict[str, Any] | None:
        """Describe the run that has the folder now, if any does. Nothing is changed or awaited."""
        for about in filter(None, map(self._read, self._folder.names())):
            is_alive = _is_alive_here(about)
            if is_alive or (is_alive is None and time.time() < about["written"] + LEASE_SECONDS):
                return about
        return None

    def _living_other(self) -> dict[str, Any] | None:
        for name in self._folder.names():
            if name != self.name and name.endswith(".json"):
                about = self._read(name)
                if about and self._is_alive(name, about):
                    return {**about, "file": name}
                self._folder.remove(name)
        return None

    def _read(self, name: str) -> dict[str, Any] | None:
        with suppress(ValueError, TypeError):
            about = dict(json.loads(self._folder.read(name) or b""))
            return about if {"pid", "machine", "started", "written"} <= about.keys() else None
        return None

    def _is_alive(self, name: str, about: dict[str, Any]) -> bool:
        if (is_alive := _is_alive_here(about)) is not None:
            return is_alive
        if time.time() - about["written"] > _CLOCK_ERROR_SECONDS:
            return False
        say(
            f"A run on {about.get('host')} has locked this folder. "
            f"Waiting up to {LEASE_SECONDS:.0f} s to see if it is alive."
        )
        deadline = time.monotonic() + LEASE_SECONDS
        while (now := self._read(name)) == about and time.monotonic() < deadline:
            time.sleep(BEAT_SECONDS / 10)
        return now not in (about, None)


def _is_alive_here(about: dict[str, Any]) -> bool | None:
    """Say whether a lock's process is alive; None if this machine cannot tell."""
    if about["machine"] == _process_space():
        try:
            process = psutil.Process(about["pid"])
            if process.status() == psutil.STATUS_ZOMBIE:
                return False
            if process.create_time() == about["started"]:
                return True  # else the number is another's by now, or the clock was set
        except psutil.NoSuchProcess:
            return False
        except psutil.AccessDenied:
            pass
    return None


def lost_lock(output: str) -> InputError:
    cause = "This run's lock is gone: another run took the folder over, or it was removed"
    return InputError(Problem(output, cause, "Run the command again."))


def _process_space() -> str:
    """Name the processes whose numbers this one can look up. A container has its own."""
    space = socket.gethostname()
    with suppress(OSError):
        space += Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        space += str(Path("/proc/self/ns/pid").readlink())
    return space

"""A task that workers can import."""

import os
import signal
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Marking:
    """Leaves a mark each time it runs. If it `kills`, its first run kills its own worker."""

    folder: str
    number: int
    kills: bool = False

    def run(self):
        mark = Path(self.folder, str(self.number))
        first = not mark.exists()
        with mark.open("a") as file:
            file.write("x")
        if self.kills and first:
            os.kill(os.getpid(), signal.SIGKILL)
        return bytes([self.number])


@dataclass(frozen=True)
class Endless:
    """Names a file after its worker's process, and then never finishes."""

    folder: str
    number: int

    def run(self):
        Path(self.folder, f"{os.getpid()}.pid").touch()
        time.sleep(600)

"""A task that workers can import."""

import os
import signal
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

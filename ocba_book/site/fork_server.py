"""Start Jupyter kernels as copies of one process that has already made the slow imports.

Importing Matplotlib, pandas, SciPy and numba takes about two seconds, which is more than many
notebooks need at the smoke profile. The server imports them once, and then forks a kernel for each
notebook. It runs no notebook itself, so every kernel starts from the same clean state.

`ForkServer` is the build's side. The server is this module, run as a program.
"""

import gc
import os
import runpy
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

CAN_FORK = sys.platform == "linux"  # Windows has no fork, and macOS's libraries are unsafe with it


class ForkedKernel:
    """A kernel's process, with the part of `subprocess.Popen` that Jupyter uses."""

    stdin = stdout = stderr = None

    def __init__(self, pid: int) -> None:
        self.pid = pid

    def poll(self) -> int | None:
        """Return None while the kernel runs, and 0 once it has ended."""
        try:
            status = Path(f"/proc/{self.pid}/status").read_text(encoding="utf-8")
        except OSError:
            return 0
        # An ended kernel stays a zombie until the server ends, so no other process gets its pid.
        return 0 if "(zombie)" in status else None

    wait = poll  # Jupyter waits by polling, and only then asks for the exit status

    def send_signal(self, number: int) -> None:
        """Send a signal to the kernel, unless it has ended."""
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self) -> None:
        """End the kernel at once."""
        self.send_signal(signal.SIGKILL)


class ForkServer:
    """The server of one build. It starts when the first kernel is needed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._connection, self._servers_end = Pipe()

    def fork(self, command: Sequence[str], folder: str, env: Mapping[str, str]) -> ForkedKernel:
        """Start a kernel as `command` would: ``python <flags> -m ipykernel_launcher <arguments>``.

        Variables that a library reads as it is imported keep their values of the first call.
        """
        place = command.index("-m")
        python = command[:place]
        arguments = command[place + 1 :]
        with self._lock:
            if self._process is None:
                self._process = self._start(python, folder, env)
            try:
                self._connection.send((arguments, folder, dict(env)))
                return ForkedKernel(self._connection.recv())
            except (EOFError, ConnectionError):
                raise ChildProcessError("the process that starts the kernels has died") from None

    def _start(
        self, python: Sequence[str], folder: str, env: Mapping[str, str]
    ) -> subprocess.Popen[bytes]:
        with self._servers_end as connection:
            return subprocess.Popen(
                [*python, "-m", __name__, str(connection.fileno())],
                cwd=folder,
                env=env,
                stdin=subprocess.DEVNULL,
                pass_fds=[connection.fileno()],
                start_new_session=True,  # Ctrl-C goes to the build, which then ends the server
            )

    def close(self) -> None:
        """End the server and all its kernels."""
        with self._lock:
            self._connection.close()
            self._servers_end.close()
            if self._process is not None:
                self._process.wait()


def _import_libraries() -> None:
    """Make the slow imports, leaving each library as it would be if a kernel had imported it."""
    os.environ.setdefault("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    import ipykernel.kernelapp  # noqa: F401
    import matplotlib.pyplot  # noqa: F401
    import pandas
    import scipy.stats  # noqa: F401
    from numba.core.registry import cpu_target

    # Finding no kernel as it is imported, pandas fits its tables to a terminal.
    pandas.set_option("display.max_columns", 20)
    cpu_target.target_context.refresh()  # the imports that numba makes for its first function
    gc.freeze()  # the garbage collector need not search all this again in every kernel


def _serve(connection: Connection) -> None:
    """Fork a kernel for each request, until the build closes the connection or dies."""
    if sys.path[0] == os.getcwd():  # the first notebook's folder, which `python -m` put there
        del sys.path[0]
    os.environ["JPY_PARENT_PID"] = str(os.getpid())  # a kernel ends itself if this process dies
    _import_libraries()
    kernels = []
    while True:
        try:
            arguments, folder, env = connection.recv()
        except (EOFError, ConnectionError):
            break
        pid = os.fork()
        if pid == 0:  # this is the copy
            connection.close()
            _become_kernel(arguments, folder, env)
            return
        kernels.append(pid)
        with suppress(ConnectionError):  # the next recv fails too
            connection.send(pid)
    for pid in kernels:
        os.kill(pid, signal.SIGKILL)
        os.waitpid(pid, 0)


def _become_kernel(arguments: list[str], folder: str, env: dict[str, str]) -> None:
    """Run a Jupyter kernel in this process, which has just been forked."""
    import numpy

    os.setsid()  # Jupyter ends a kernel's whole process group
    os.chdir(folder)
    os.environ.update(env)
    numpy.random.seed()  # noqa: NPY002 (or every kernel would draw the same unseeded numbers)
    sys.argv = arguments
    runpy.run_module(arguments[0], run_name="__main__", alter_sys=True)


if __name__ == "__main__":
    _serve(Connection(int(sys.argv[1])))

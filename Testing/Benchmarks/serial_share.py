"""Prints how much of each phase's processor time no second thread can share, for docs/reference/speed.md.

usage: serial_share.py IMAGE [--size MM] [--tolerance MM] [--effort EFFORT] [--threads N]

Time is *alone* unless it passes in a task that the pool runs beside others. Of the rest, what is *outside kernels* may
hold Python's lock, so the serial share lies between the first figure and the sum of both.
"""

import argparse
import collections
import tempfile
import threading
import time
from pathlib import Path

import PI2MMesherLib as pi2m
from PI2MMesherLib._jit.compiler import Kernel
from PI2MMesherLib._parallel.thread_pool import ThreadPool


class Ledger:
    def __init__(self):
        self.total, self.in_tasks, self.in_kernels = (collections.Counter() for _ in range(3))
        self._phase, self._since = "Reading and planning", time.process_time()
        self._lock, self._thread = threading.Lock(), threading.local()

    def enter(self, phase, _fraction=0.0):
        now = time.process_time()
        self.total[self._phase] += now - self._since
        self._phase, self._since = phase, now

    def _charged(self, account, action, *arguments):
        start = time.thread_time()
        try:
            return action(*arguments)
        finally:
            with self._lock:
                account[self._phase] += time.thread_time() - start

    def watch(self):
        """Every pool and every kernel, from now on."""
        pool_map, kernel_call = ThreadPool.map, Kernel.__call__

        def mapped(pool, task, items, *more):
            def run(item):
                self._thread.has_company = len(items) > 1
                return self._charged(self.in_tasks, task, item) if len(items) > 1 else task(item)

            return pool_map(pool, run, items, *more)

        def called(*arguments):
            if getattr(self._thread, "has_company", False):
                return self._charged(self.in_kernels, kernel_call, *arguments)
            return kernel_call(*arguments)

        ThreadPool.map, Kernel.__call__ = mapped, called

    def show(self):
        whole = self.total.total()
        rows = {phase: (self.total[phase], self.in_tasks[phase], self.in_kernels[phase]) for phase in self.total}
        rows["All"] = whole, self.in_tasks.total(), self.in_kernels.total()
        print("| Phase | Processor seconds | Alone, % of all | Outside kernels, % of all |\n|---|---|---|---|")
        for phase, (total, in_tasks, in_kernels) in rows.items():
            alone, outside = 100 * (total - in_tasks) / whole, 100 * (in_tasks - in_kernels) / whole
            print(f"| {phase} | {total:.2f} | {alone:.1f} | {outside:.1f} |")


def measure(image, **keywords):
    with tempfile.TemporaryDirectory() as folder:
        pi2m.mesh_image(image, **keywords).save(Path(folder, "first.vtu"))  # it loads the kernels
        ledger = Ledger()
        ledger.watch()
        mesh = pi2m.mesh_image(image, progress=ledger.enter, **keywords)
        ledger.enter("Writing")
        mesh.save(Path(folder, "mesh.vtu"))
        ledger.enter("")
    print(f"{len(mesh.tets):,} elements\n")
    ledger.show()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("image", type=Path)
    parser.add_argument("--size", type=float, default=1.12)
    parser.add_argument("--tolerance", type=float, default=1.12)
    parser.add_argument("--effort", default="quick")
    parser.add_argument("--threads", type=int, default=2)
    measure(**vars(parser.parse_args()))

"""A real run that pauses at 17 V, and again while powering down, so that a test can send it signals."""

import signal
import sys
import time

from bench.plugin.launch import run_suite


class Pauser:
    def pytest_sessionstart(self, session):
        self.hardware = session.config.pluginmanager.getplugin("sinkbench-session").hardware
        self.virtual, self.pauses = self.hardware.simulation.virtual, ["biased", "powering down"]

    def pytest_runtest_setup(self):
        self.virtual.before_transfer = self.pause

    def pause(self, _):
        if self.pauses and any(level.volts > 16 for level in self.hardware.rails.levels.values()):
            print(self.pauses.pop(0), file=sys.stderr, flush=True)
            while sys.stdin.readline() == "":
                time.sleep(0.01)

    def pytest_sessionfinish(self):
        print("safe:", self.virtual.is_safe(), self.virtual.relays_released(), self.virtual.violations, file=sys.stderr)


if __name__ == "__main__":
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests themselves may be running under nohup.
    sys.exit(run_suite(["--sim", "--part=tlc59731", "--serial=SN1", "--capture=no", *sys.argv[1:]], Pauser()))

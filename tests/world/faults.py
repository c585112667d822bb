"""Faults. Each begins a wave of steps, is set off amid it, and returns whether it struck."""

import signal
from functools import partial

from harness import wait_for
from stage import PATIENCE_S

COMMITS = [b"creditd.inbox_add(", b"creditd.serve", b"creditd.v1_charges_together(", b"creditd.inbox_work(",
           b"creditd.timers_"]


class Wave:
    def __init__(self, stage, dice, start_steps):
        self.stage, self.dice, self.start_steps, self.steps = stage, dice, start_steps, []
        self.talks = []  # calls to a language model, whose replies wait half sent

    def begin(self):
        self.steps = self.start_steps()
        return self

    def until(self, condition):
        """Returns whether it came true before the steps were over."""
        wait_for(lambda: condition() or all(step.done() for step in self.steps), "the wave", PATIENCE_S)
        return condition()

    def get_busy(self):
        enough = self.stage.counts.total() + self.dice.randrange(1, 20)
        self.begin().until(lambda: self.stage.counts.total() > enough)

    def let_models_finish(self):
        for talk in self.talks:
            talk.may_go_on.set()

    def end(self):
        for step in self.steps:
            step.result()


def restart_daemon(how, status, wave):
    wave.get_busy()
    daemon = wave.dice.choice(wave.stage.daemons)
    if how != signal.SIGKILL:  # as it waits for them
        wave.let_models_finish()
    assert daemon.stop(how) == status, f"a daemon did not end as it was told to:\n{daemon.log()[-4000:]}"
    daemon.start()
    return True


def crash_postgres(wave):
    wave.get_busy()
    wave.stage.postgres.stop()
    wave.let_models_finish()
    wave.stage.postgres.start()
    return True


def promote_standby(wave):
    standby = wave.stage.add_standby()
    wave.get_busy()
    wave.let_models_finish()
    wave.stage.fail_over(standby)
    return True


def cut(when, wave):
    network = wave.stage.network
    made_before, network.cuts_wanted = network.cuts_made, dict.fromkeys(COMMITS, when)
    wave.let_models_finish()
    wave.begin().until(lambda: not network.cuts_wanted)
    network.cuts_wanted = {}
    return network.cuts_made > made_before


def hang_database(wave):
    """Until the daemons give up on it. What they had sent then reaches it after all."""
    wave.get_busy()
    counts = wave.stage.counts
    refused_before = counts["refused with 503"]
    wave.stage.network.hang(True)
    wave.let_models_finish()
    has_struck = wave.until(lambda: counts["refused with 503"] > refused_before)
    wave.stage.network.hang(False)
    return has_struck


def upset(role, mood, wave):
    """The calls that steps cause come a little after them."""
    temper = wave.stage.outside.tempers[role]
    temper.take_on(mood)
    wave.begin().end()
    wait_for(lambda: temper.calls_struck or wave.stage.is_idle(), "a call to be struck", PATIENCE_S)
    return temper.calm_down()


FAULTS = {
    "daemon killed": partial(restart_daemon, signal.SIGKILL, -signal.SIGKILL),
    "cut before commit": partial(cut, "before"),
    "cut after commit": partial(cut, "after"),
    "Postgres crashed": crash_postgres,
    "provider hung": partial(upset, "provider", "hangs"),
    "provider failed": partial(upset, "provider", "fails"),
    "receiver hung": partial(upset, "receiver", "hangs"),
    "receiver failed": partial(upset, "receiver", "fails"),
    "daemon stopped": partial(restart_daemon, signal.SIGTERM, 0),
    "standby promoted": promote_standby,
    "database hung": hang_database,
}

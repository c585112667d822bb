"""Plays a history: all households side by side, each compared with the model whenever creditd has settled."""

import random
import threading
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor

from bookkeeping import Bookkeeper
from faults import FAULTS, Wave
from history import WAVES
from household import Household, Inapplicable, Wrong
from offer import BARE_CATALOG, CATALOG, next_edition_at
from reckoning import reckon, reckon_queue, reckon_whole
from results import check_store
from stage import Stage
from steps import KINDS
from steps.talking import end_talks
from subscribers import Family

# From a round's start. Its steps must be over by ROUND_S; by POLLED_S, every poll of the manual has come.
ROUND_S, POLLED_S = 7 * 60, 22 * 60
NUDGE_S, NUDGES = 15, 12
EXPOSED = 2  # households that are made to meet each fault
PLAIN_SUBMIT = {"who": "ann", "provider": "replicate", "count": 1, "in_browser": False, "prompt": "a kite"}


class World:
    def __init__(self, binary, history):
        self.history, self.dice = history, random.Random(history.ends_at)
        catalog, home = (BARE_CATALOG, Family) if history.is_of_subscribers else (CATALOG, Household)
        self.stage = Stage(binary, catalog | {"part_months": history.part_months}, history)
        self.homes = [home(str(number), self) for number in range(len(history.lives))]
        self.stock_sold, self.stock_lock, self.submit_lock = Counter(), threading.Lock(), threading.Lock()
        self.pool, self.is_shaken, self.wrongs = ThreadPoolExecutor(max(len(self.homes) // 4, 6)), False, []
        self.faults_left, self.bookkeeper = list(history.faults), Bookkeeper(self)

    def sound(self):
        return [home for home in self.homes if not home.wrong]

    def start_each(self, homes, act):
        def guarded(home):
            try:
                act(home)
            except Wrong as wrong:
                home.wrong = wrong
        return [self.pool.submit(guarded, home) for home in homes]

    def each(self, homes, act):
        for future in self.start_each(homes, act):
            future.result()

    def nudge(self):
        """Work that waits for a lease, a retry or a provider's rate limit waits by the test clock."""
        self.stage.move_clock(self.stage.clock() + NUDGE_S)

    def settle(self):
        while True:
            for _ in range(NUDGES):
                if self.stage.is_settled(0.5 if self.is_shaken else 10):
                    break
                self.nudge()
            else:
                assert self.stage.is_settled(60), "the queue did not settle"
            news = {home: items for home in self.homes if (items := home.take_news())}
            if not news:
                return
            self.each(news, lambda home: home.deliver(news[home]))

    def settle_and_check(self):
        homes = [home for home in self.sound() if not home.is_unheard]
        if any(home.awaits_retry for home in homes):
            self.settle()
            self.nudge()
        for nudges_left in range(NUDGES, -1, -1):
            self.settle()
            homes = [home for home in homes if not home.wrong]
            self.each(homes, lambda home: home.check())
            # Credits that last a month from when they were granted expire a moment apart in twins.
            homes = [home for home in homes if home.wrong and (
                self.is_shaken or home.awaits_retry or home.wrong.args[0] in ("no task", "twin balance"))]
            if not homes or not nudges_left:
                break
            for home in homes:
                home.wrong = None
            self.nudge()
        for home in self.homes:
            if not home.is_unheard:
                home.touched.clear()
                home.awaits_retry = False

    def arrive(self, moment, homes):
        # The steps of a round are dated a second apart, and none may lie in the future.
        self.stage.move_clock(moment + WAVES + 1)
        for home in self.sound():
            top_up = home.top_up
            gap_ends = top_up and home.now < top_up.not_before <= moment
            if home not in homes and not gap_ends:
                continue
            home.transcript.append(("clock", moment + WAVES + 1))
            home.pass_time(moment)
            for account in home.accounts.values():
                account.be_asked_about()
            if gap_ends and top_up.is_wanted:
                home.accounts["ann"].consider_top_up()
            home.bill_what_is_due()
            home.touched |= set(home.accounts)
        self.settle_and_check()
        self.bookkeeper.close_months()

    def travel(self, until):
        """Stops where a provider bills or a job times out, so that creditd meets things in their order."""
        def next_stop(home):
            timeouts = [job.use.times_out_at // 60 * 60 + ROUND_S for job in home.jobs
                        if job.use.job_state == "open"]
            top_up = home.top_up
            if top_up and top_up.is_wanted and home.now < top_up.not_before:
                timeouts.append(top_up.not_before // 60 * 60 + 120)  # before a hold or a day is over
            return min(timeouts + [home.next_billing(), until])

        while True:
            stop = min(map(next_stop, self.sound()), default=until)
            while (edited_at := next_edition_at(self.stage.edited_at)) and edited_at <= stop:
                self.stage.move_clock(edited_at)
                self.settle()  # so that the months which began before it have the terms of their time
                self.stage.edit_catalog(edited_at)
                for home in self.sound():
                    home.transcript += [("clock", edited_at), ("catalog", self.stage.catalog_on(edited_at))]
            self.arrive(stop, [home for home in self.sound() if next_stop(home) == stop])
            if stop == until:
                return

    def take_step(self, home, candidates):
        """Takes the first that applies. One that only opened an account has still done something."""
        for step in candidates:
            at, wave, name, arguments = step
            home.pass_time(at + wave)
            home.dice.seed(at + wave)
            accounts_before = len(home.accounts)
            home.steps_taken.append(step)
            try:
                KINDS[name].act(home, **arguments)
            except Inapplicable:
                if len(home.accounts) == accounts_before:
                    home.steps_taken.pop()
            else:
                home.read_books()
                home.is_resting |= home.awaits_bill()
                home.deliver(home.take_news())
                return

    def expose_to(self, fault, homes, steps):
        """Gives it something to strike. Returns the households that call models in place of their step."""
        homes = [home for home in homes if KINDS[steps[home][0][2]].theme != "crowding"]
        homes = self.dice.sample(homes, min(EXPOSED, len(homes)))
        if fault.startswith("provider"):
            for home in homes:
                steps[home].insert(0, [*steps[home][0][:2], "submit_job", PLAIN_SUBMIT])
            return []
        self.each(homes, lambda home: self.take_step(home, [[*steps[home][0][:2], "begin_talks", {}]]))
        return [home for home in homes if home.talks or home.wrong]

    def play_wave(self, moment, steps):
        """A fault waits for a later wave if it finds nothing to strike, or others have used up the time."""
        homes = [home for home in self.sound() if home in steps and not home.is_resting]
        talkers = []
        wave = Wave(self.stage, self.dice, lambda: self.start_each(
            [home for home in homes if home not in talkers], lambda home: self.take_step(home, steps[home])))
        if self.faults_left and self.faults_left[0][0] <= moment > self.stage.clock() - ROUND_S / 4:
            fault = self.faults_left[0][1]
            talkers += self.expose_to(fault, homes, steps)
            wave.talks = [talk for home in talkers for talk in home.talks]
            self.is_shaken = True
            if FAULTS[fault](wave):
                self.stage.count(fault)
                self.faults_left.pop(0)
            wave.end()
            self.each(talkers, end_talks)
            self.wrongs += self.stage.deaf_daemons()
            self.nudge()
        else:
            wave.begin().end()
            self.each([home for home in homes if home.talks], end_talks)  # in a replay without their fault
        self.settle_and_check()

    def end_round(self, at):
        if len(self.sound()) == len(self.homes):
            assert self.stage.clock() < at + ROUND_S, "a round took too long: try fewer accounts"
        unheard = [home for home in self.sound() if home.is_unheard]
        for home in self.homes:
            home.is_unheard = home.is_resting = False
        if unheard:
            self.arrive(at + POLLED_S, unheard)
        self.is_shaken = False
        if not any(home.wrong or home.is_behind for home in self.homes):
            self.wrongs += reckon_queue(self.stage) + self.bookkeeper.check_money()
            self.wrongs += check_store(self, at)

    def play_rounds(self, stops_early):
        """Returns whether it came to the history's end."""
        rounds = defaultdict(lambda: defaultdict(dict))
        for home, life in zip(self.homes, self.history.lives):
            for step in life:
                rounds[step[0]][step[1]].setdefault(home, []).append(step)
        for at, waves in sorted(rounds.items()):
            self.travel(at)
            for wave, steps in sorted(waves.items()):
                self.play_wave(at + wave, steps)
            self.end_round(at)
            if self.wrongs or len(self.sound()) < (len(self.homes) if stops_early else 1):
                return False
        return True

    def play(self, stops_early=False):
        with self.stage, self.pool:
            self.stage.open()
            if self.play_rounds(stops_early):
                self.travel(self.history.ends_at)
                self.each(self.sound(), Family.reckon if self.history.is_of_subscribers else reckon)
                self.wrongs += reckon_whole(self) + self.bookkeeper.check_months()
                if self.sound() == self.homes:
                    self.wrongs += self.bookkeeper.check_money() + check_store(self, self.history.ends_at)
                assert not self.faults_left, f"these faults never struck: {self.faults_left}"
            self.wrongs += self.stage.close_daemons()
        return self

"""Runs of a model whose triggers are changed in memory."""

import ctypes as ct

from pumpsched.decisions.trigger import Triggers
from pumpsched.hydraulics.codes import Count, LinkValue
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.simulator import Simulator
from pumpsched.model.rule_writer import RuleWriter
from pumpsched.model.trigger_rules import initial_actions, trigger_rules


class TriggerSimulator(Simulator):
    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._own_rules = self._project.integer("count", Count.RULES)
        kinds, clock_start = self.network.link_kinds, self.network.times.clock_start
        self._writer = RuleWriter(plant.followers, kinds, plant.interlocks, clock_start)

    def tune(self, triggers: Triggers) -> None:
        """Add these triggers to the model's own rules, in place of any that were added before."""
        for rule in range(self._project.integer("count", Count.RULES), self._own_rules, -1):
            self._project.call("deleterule", rule)
        for new in trigger_rules(triggers, self._writer):
            lines = self._writer.lines(new, "TRIGGER")
            text = "\n".join(map(self.plant.model.rule_line, lines))
            self._project.call("addrule", ct.create_string_buffer(text.encode(self.plant.model.encoding)))
        for link, action in initial_actions(triggers, self._writer).items():
            if isinstance(action, str):
                code, value = LinkValue.INITIAL_STATUS, float(action == "OPEN")
            else:
                code, value = LinkValue.INITIAL_SETTING, action * self.plant.model.conversion.setting(link)
            self._project.call("setlinkvalue", self.network.links[link], code, value)

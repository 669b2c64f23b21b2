"""Runs of a model whose triggers are changed in memory."""

import ctypes as ct
from itertools import repeat

from pumpsched.decisions.trigger import Triggers
from pumpsched.hydraulics.codes import Count, LinkValue
from pumpsched.hydraulics.engine import Plant
from pumpsched.hydraulics.simulator import Simulator
from pumpsched.model.document import Line
from pumpsched.model.private_copy import unquoted
from pumpsched.model.trigger_rules import initial_actions, trigger_rules


class TriggerSimulator(Simulator):
    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._own_rules = self._project.integer("count", Count.RULES)

    def tune(self, triggers: Triggers) -> None:
        """Add these triggers to the model's own rules, in place of any that were added before."""
        for rule in range(self._project.integer("count", Count.RULES), self._own_rules, -1):
            self._project.call("deleterule", rule)
        for lines in trigger_rules(
            triggers, self.plant.followers, self.network.link_kinds, repeat("TRIGGER")
        ):
            text = "\n".join(unquoted(Line(0, line)) for line in lines)
            self._project.call("addrule", ct.create_string_buffer(text.encode(self.plant.model.encoding)))
        for link, action in initial_actions(triggers, self.plant.followers).items():
            code = LinkValue.INITIAL_STATUS if isinstance(action, str) else LinkValue.INITIAL_SETTING
            value = float(action == "OPEN" if isinstance(action, str) else action)
            self._project.call("setlinkvalue", self.network.links[link], code, value)

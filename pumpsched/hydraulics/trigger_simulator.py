"""Runs of a model whose trigger levels are changed in memory."""

from pumpsched.decisions.trigger import Triggers, to_switches
from pumpsched.hydraulics.codes import Count, LinkValue
from pumpsched.hydraulics.simulator import Simulator
from pumpsched.model.trigger_rules import initial_actions


class TriggerSimulator(Simulator):
    def tune(self, triggers: Triggers) -> None:
        """Give other levels and initial states to the triggers that the model was written with."""
        switches = list(to_switches(triggers))
        first = self._project.integer("count", Count.RULES) - len(switches) + 1
        for rule, switch in enumerate(switches, first):
            if switch.level is not None:
                self._project.call("setpremisevalue", rule, 1, switch.level)
        for link, action in initial_actions(triggers, self.plant.followers).items():
            code = LinkValue.INITIAL_STATUS if isinstance(action, str) else LinkValue.INITIAL_SETTING
            value = float(action == "OPEN" if isinstance(action, str) else action)
            self._project.call("setlinkvalue", self.network.links[link], code, value)

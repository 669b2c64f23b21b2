"""The `check` command."""

import json
from typing import Any

import pumpsched
from pumpsched.cli import terminal
from pumpsched.cli.options import STUDY, AsJson, Network, StudyFile, given, with_flags


@with_flags(STUDY, without={"start_levels"})
def check(network: Network = None, study: StudyFile = None, as_json: AsJson = False, **options: Any) -> None:
    """Show what stands between a model and a schedule, the worst first."""
    from pumpsched.planning.diagnosis.diagnose import SERIOUS

    diagnosis = pumpsched.check(network, study, **given(options))
    if as_json:
        print(json.dumps(diagnosis.to_dict()))
        return
    serious = sum(each.kind in SERIOUS for each in diagnosis.findings)
    terminal.say(
        [
            f"{diagnosis.network}: {serious or 'no'} warning{'s' * (serious != 1)}.",
            *(
                f"{'Warning' if each.kind in SERIOUS else 'Note'}: {each.message}"
                for each in diagnosis.findings
            ),
        ]
    )

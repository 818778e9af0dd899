"""The public surface, one name to a line. To record additions: python -m tests.release.surface"""

import inspect
import json
from pathlib import Path

import prevalenced
from prevalenced._cli.options import Format
from prevalenced._inputs.catalogue import Fault
from prevalenced._model.estimate import Estimate
from prevalenced._model.warnings import WARNINGS
from prevalenced._monitoring.catalogue import METRICS
from prevalenced._settings.load import setting_fields
from prevalenced._web.routes import ROUTES
from tests.support.paths import REPO
from tools.reference import commands

RECORD = Path(__file__).with_name("surface.txt")


def surface():
    lines = {f"python {name}" for name in prevalenced.__all__}
    lines |= {
        f"python estimate argument {each.name} {'keyword' if each.kind is each.KEYWORD_ONLY else place}"
        for place, each in enumerate(inspect.signature(prevalenced.estimate).parameters.values())
    }
    for name, command in commands().items():
        lines.add(f"command {name}")
        for option in (each for each in command.params if each.param_type_name == "option"):
            lines |= {f"command {name} {flag}" for flag in option.opts}
    lines |= {f"format {each}" for each in Format}
    lines |= {f"setting {key} = {json.dumps(field.default, default=str)}" for key, field in setting_fields()}
    event = json.loads((REPO / "docs" / "schemas" / "event.schema.json").read_text())
    lines |= {f"event {name}" for name in event["properties"]}
    lines |= {f"estimate {name}" for name in Estimate.__struct_fields__}
    lines |= {f"warning {code}" for code in WARNINGS}
    lines |= {f"rejection {fault.name.lower()}" for fault in Fault}
    lines |= {f"route {path}" for path in ROUTES if not path.startswith("/static/")}
    lines |= {f"metric {metric.name} {metric.kind} {' '.join(metric.labels)}".rstrip() for metric in METRICS}
    return lines


def recorded():
    return set(RECORD.read_text().splitlines())


if __name__ == "__main__":
    RECORD.write_text("".join(f"{line}\n" for line in sorted(recorded() | surface())))

"""A part of the public surface, and what a later one may not lose of it."""

import json
from dataclasses import dataclass, field
from pathlib import Path

from tests.surface.schemas import breaks

RECORDS = Path(__file__).with_name("records")


@dataclass
class Surface:
    """`inputs` and `outputs` are JSON Schemas by name. `facts` are statements that must stay true."""

    inputs: dict = field(default_factory=dict)
    outputs: dict = field(default_factory=dict)
    facts: list = field(default_factory=list)

    @classmethod
    def load(cls, path):
        return cls(**json.loads(path.read_text()))

    def save(self, path):
        """A line for each fact and for each schema."""
        facts = ",\n".join(map(_compact, sorted(set(self.facts))))
        inputs, outputs = (
            ",\n".join(f"{_compact(name)}:{_compact(schemas[name])}" for name in sorted(schemas))
            for schemas in (self.inputs, self.outputs)
        )
        path.write_text(f'{{"facts":[\n{facts}\n],"inputs":{{\n{inputs}\n}},"outputs":{{\n{outputs}\n}}}}\n')

    def broken_by(self, later):
        """A sentence for each removal, renaming or narrowing. Additions pass."""
        found = [f"no longer true: {fact}" for fact in sorted(set(self.facts) - set(later.facts))]
        for olds, news, is_input in ((self.inputs, later.inputs, True), (self.outputs, later.outputs, False)):
            for name, schema in olds.items():
                found += breaks(schema, news[name], name, is_input) if name in news else [f"{name} is gone"]
        return found


def _compact(value):
    return json.dumps(value, separators=(",", ":"), sort_keys=True)

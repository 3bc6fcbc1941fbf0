"""The TCK's scenarios, and which of them are in scope."""

import re
from dataclasses import dataclass, field

from gherkin.parser import Parser
from gherkin.pickles.compiler import Compiler

STRING = re.compile(r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|`[^`]*`|//.*""")
WRITE = re.compile(r"(?<![.:\w])(CREATE|MERGE|SET|DELETE|REMOVE)\b(?!\s*:)", re.IGNORECASE)
TEMPORAL = re.compile(r"\b(date|(local)?(date)?time|duration)(\.\w+)?\(", re.IGNORECASE)


@dataclass
class Scenario:
    name: str
    setup: list[str] = field(default_factory=list)
    parameters: dict[str, str] = field(default_factory=dict)
    query: str = ""
    has_procedure: bool = False
    #: The header and then the rows, as they are written. None if an error is expected.
    table: list[list[str]] | None = None
    is_ordered: bool = False
    ignores_list_order: bool = False
    #: When the error comes, and the TCK's name for its cause.
    error: tuple[str, str] | None = None

    @property
    def exclusion(self):
        """Why it is out of scope, if it is."""
        query = STRING.sub("", self.query)
        if WRITE.search(query):
            return "writes"
        if TEMPORAL.search(" ".join([query, *self.setup])):
            return "temporal types"
        return "test procedures" if self.has_procedure else None

    @property
    def matches_patterns(self):
        return bool(re.search(r"\bMATCH\b", STRING.sub("", self.query), re.IGNORECASE))


def read(folder):
    """Every scenario, with one for each example of an outline."""
    for path in sorted((folder / "features").rglob("*.feature")):
        document = Parser().parse(path.read_text(encoding="utf-8")) | {"uri": path.name}
        seen = {}
        for pickle in Compiler().compile(document):
            number = pickle["name"].split()[0]
            seen[number] = seen.get(number, 0) + 1
            example = f" example {seen[number]}" if len(pickle["astNodeIds"]) > 1 else ""
            scenario = Scenario(f"{path.stem} {number}{example}")
            for step in pickle["steps"]:
                take(scenario, step["text"], step.get("argument", {}), folder)
            yield scenario


def take(scenario, step, argument, folder):
    text = argument.get("docString", {}).get("content")
    rows = argument.get("dataTable", {}).get("rows", [])
    table = [[cell["value"] for cell in row["cells"]] for row in rows]
    if named := re.fullmatch(r"the (\S+) graph", step):
        scenario.setup.append((folder / "graphs" / named[1] / f"{named[1]}.cypher").read_text())
    elif step == "having executed:":
        scenario.setup.append(text)
    elif step == "parameters are:":
        scenario.parameters = dict(table)
    elif step.startswith("there exists a procedure"):
        scenario.has_procedure = True
    elif step == "executing query:":
        scenario.query = text
    elif step.startswith("the result should be"):
        scenario.table = table
        scenario.is_ordered = ", in order" in step
        scenario.ignores_list_order = "ignoring element order" in step
    elif error := re.fullmatch(r"an? \w+ should be raised at (.+): (.+)", step):
        scenario.error = error[1], error[2]
    else:
        known = r"an empty graph|any graph|no side effects|the side effects .*|executing control .*"
        assert re.fullmatch(known, step), f"{scenario.name} has an unknown step: {step}"

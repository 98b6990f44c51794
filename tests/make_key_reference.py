"""Writes docs/keys from the binary's schema: python tests/make_key_reference.py

A key's text is the doc comment of its field.
"""

import json
import re
from typing import Any

from harness import ROOT, wearout

Schema = dict[str, Any]

FOLDER = ROOT / "docs/keys"
NOTICE = "<!-- Written by tests/make_key_reference.py. To change a key's text, change its doc comment. -->"
PLAIN = {
    "number": "number",
    "integer": "whole number",
    "string": "string",
    "boolean": "true or false",
    "object": "table",
}
NAMED = {
    "Quantity": "[quantity](../reference/studies.md#quantities)",
    "Duration": "[duration](../reference/studies.md#quantities)",
    "Model": "one of the [models](README.md)",
    "Method": "one of the [methods](method.md)",
}
NOUN = r"\b(number|string|table|quantity|duration)\b(?![.)])"
# Tables that read a file share these keys, which stand once.
LAYOUT = ["header_row", "last_row", "delimiter", "decimal", "sheet"]


class Reference:
    """Each table of keys is written under the first dotted key that leads to it, and linked from the others."""

    def __init__(self, definitions: dict[str, Schema]) -> None:
        self.definitions = definitions
        self.places: dict[str, tuple[str, str]] = {
            "Table": ("table", "A table in a file"),
            "Life": ("life", "`life.NAME`"),
        }
        self.pending: list[tuple[str, Schema]] = []
        self.page = ""

    def link(self, name: str, path: str) -> str:
        if name not in self.places:
            self.places[name] = (self.page, f"`{path}`")
            self.pending.append((path, self.definitions[name]))
        page, heading = self.places[name]
        anchor = "".join(letter for letter in heading.lower().replace(" ", "-") if letter.isalnum() or letter in "_-")
        text = "table in a file" if name == "Table" else "table"
        return f"[{text}]({'' if page == self.page else page + '.md'}#{anchor})"

    def kinds(self, schema: Schema, path: str) -> list[str]:
        """What a key may hold, in words."""
        if "$ref" in schema:
            name = schema["$ref"].rsplit("/", 1)[1]
            if name in NAMED or name.removeprefix("OneOrMore_") in NAMED:
                return [NAMED[name]] if name in NAMED else [NAMED[name.removeprefix("OneOrMore_")], "a list"]
            return (
                [self.link(name, path)]
                if "properties" in self.definitions[name]
                else self.kinds(self.definitions[name], path)
            )
        if "oneOf" in schema:
            kinds = list(dict.fromkeys(kind for choice in schema["oneOf"] for kind in self.kinds(choice, path)))
            return ["a list" if at > 0 and kind.startswith("list of") else kind for at, kind in enumerate(kinds)]
        if "enum" in schema:
            return [f"`{value}`" for value in schema["enum"]]
        types = schema["type"] if isinstance(schema["type"], list) else [schema["type"]]
        if "array" in types:
            items = self.kinds(schema["items"], path)
            return [
                "list of "
                + either([re.sub(NOUN, lambda noun: noun[0].replace("y", "ie") + "s", item) for item in items])
            ]
        if isinstance(named := schema.get("additionalProperties"), dict) and named:
            return ["NAME = " + either(self.kinds(named, f"{path}.NAME"))]
        return [PLAIN[name] for name in types if name != "null"]

    def rows(self, path: str, schema: Schema) -> list[str]:
        keys = {key: value for key, value in schema.get("properties", {}).items() if key not in ("kind", "$schema")}
        shares_layout = self.page != "table" and all(key in keys for key in LAYOUT)
        of_table = self.definitions["Table"]["properties"]
        shared = [key for key in keys if shares_layout and key != "file" and keys[key] == of_table.get(key)]
        lines = ["| key | value | meaning |", "| --- | --- | --- |"] if keys else ["It has no other keys."]
        for key, value in keys.items():
            if key not in shared:
                required = " Required." if key in schema.get("required", []) else ""
                kinds = either(self.kinds(value, f"{path}.{key}".lstrip(".")))
                lines.append(f"| `{key}` | {kinds} | {description(value, f'{path}.{key}')}{required} |")
        if shared:
            names = ", ".join(f"`{key}`" for key in shared)
            lines += ["", f"It also takes these keys of [a table in a file](table.md): {names}."]
        return lines

    def write(self, page: str, title: str, tables: list[tuple[str, str, Schema]]) -> str:
        """`tables` has the heading, the dotted key and the schema of each one at the top."""
        self.page, lines = page, [f"# {title}", "", NOTICE]
        while tables:
            heading, path, schema = tables.pop(0)
            lines += ["", f"## {heading}", "", description(schema, path), "", *self.rows(path, schema)]
            tables[:0] = [(f"`{path}`", path, schema) for path, schema in self.pending]
            self.pending = []
        return "\n".join(lines) + "\n"


def either(kinds: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(kinds[:-1]), kinds[-1]]))


def description(schema: Schema, path: str) -> str:
    texts = [choice["description"] for choice in [schema, *schema.get("oneOf", [])] if "description" in choice]
    if not texts:
        raise ValueError(f"{path} has no doc comment")
    return " ".join(texts[0].split())


def pages() -> dict[str, str]:
    """The text of each file, by its name."""
    definitions = json.loads(wearout("schema").stdout)["definitions"]
    reference = Reference(definitions)

    def choices(key: str) -> list[tuple[str, Schema]]:
        return [(choice["properties"]["kind"]["enum"][0], choice) for choice in definitions[key.title()]["oneOf"]]

    methods: list[tuple[str, str, Schema]] = []
    for kind, schema in choices("method"):
        # Two kinds that take the same keys share a table.
        if methods and {**methods[-1][2]["properties"], "kind": 0} == {**schema["properties"], "kind": 0}:
            methods[-1] = (f"{methods[-1][0]} and `{kind}`", "method", schema)
        else:
            methods.append((f"`{kind}`", "method", schema))
    contents = {
        "study": ("Keys of a study", [("The top level", "", definitions["Study"])]),
        "method": ("Keys of a method", methods),
        **{kind: (f"Keys of the model `{kind}`", [("`model`", "model", schema)]) for kind, schema in choices("model")},
        "life": ("Keys of a life", [("`life.NAME`", "life.NAME", definitions["Life"])]),
        "table": ("Keys of a table", [("A table in a file", "", definitions["Table"])]),
    }
    index = [
        "# Key reference",
        "",
        NOTICE,
        "",
        "A model and a method are chosen by their `kind`. [The study file](../reference/studies.md) explains the syntax.",
        "The constants of [lifetime laws](../theory/lifetime-laws.md#laws) and of [creep](../theory/stress.md#creep-and-plasticity) stand beside their formulas.",
        "",
        *(f"- [{title}]({page}.md)" for page, (title, _) in contents.items()),
    ]
    written = {f"{page}.md": reference.write(page, title, tables) for page, (title, tables) in contents.items()}
    return {"README.md": "\n".join(index) + "\n", **written}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name, text in pages().items():
        (FOLDER / name).write_text(text)

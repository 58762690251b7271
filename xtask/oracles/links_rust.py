"""Says where each name of a Rust repo leads, by rust-analyzer. The format is in src/cross_check/links.rs."""

import functools
import json
import os
import re
import subprocess
from collections import defaultdict
from pathlib import Path

DEFINING = re.compile(r"\b(fn|struct|enum|union|mod|trait|type|const|static|static mut|macro_rules!)\s+$")


@functools.cache
def lines(path: str) -> list[str]:
    return Path(path).read_text().split("\n")


def main() -> None:
    output = subprocess.run(["rust-analyzer", "lsif", "."], stdout=subprocess.PIPE, check=True).stdout
    elements = {each["id"]: each for each in map(json.loads, output.splitlines())}
    edges: dict[tuple[str, int], list[int]] = defaultdict(list)
    for each in elements.values():
        if each["type"] == "edge":
            edges[each["label"], each["outV"]] += each.get("inVs") or [each["inV"]]
    # For each range in the repo: its path, its line, its text, and what stands before that.
    spans: dict[int, tuple[str, int, str, str]] = {}
    for document in (each for each in elements.values() if each["label"] == "document"):
        path = os.path.relpath(document["uri"].removeprefix("file://"))
        for span in edges["contains", document["id"]] if not path.startswith("..") else []:
            start, end = elements[span]["start"], elements[span]["end"]
            line = lines(path)[start["line"]]
            spans[span] = (path, start["line"] + 1, line[start["character"] : end["character"]], line[: start["character"]])

    def is_symbol(span: int) -> bool:
        _, _, name, before = spans[span]
        is_variant = name[:1].isupper() and len(name) > 1 and not before.strip()
        return is_variant or DEFINING.search(before) is not None

    for span, (path, line, name, _) in spans.items():
        results = [result for group in edges["next", span] for result in edges["textDocument/definition", group]]
        targets = [target for result in results for target in edges["item", result]]
        places = [f"{spans[each][0]}:{spans[each][1]}" for each in targets if each in spans and is_symbol(each)]
        if targets and span not in targets and name.isidentifier() and name != "Self":
            print(path, line, name, *(places or "-"), sep="\t")


main()

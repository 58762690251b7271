"""Says where each name of a Python repo leads, by Jedi. The format is in src/cross_check/links.rs."""

from pathlib import Path

import jedi
from jedi.api.classes import Name

ROOT = Path.cwd()


def is_symbol(name: Name) -> bool:
    if name.module_path is None or not name.module_path.is_relative_to(ROOT):
        return False
    if name.type == "statement":
        return name.parent().type == "module" and name.column == 0
    return name.type in ("function", "class", "property") and "import " not in name.get_line_code()


def main() -> None:
    project = jedi.Project(ROOT, added_sys_path=[str(ROOT / "src")])
    paths = sorted(ROOT.rglob("*.py"))
    # No other name could lead to a symbol, and asking takes long.
    defined = {name.name for path in paths for name in jedi.Script(path=path).get_names(all_scopes=True) if is_symbol(name)}
    for path in paths:
        script = jedi.Script(path=path, project=project)
        for name in script.get_names(all_scopes=True, definitions=False, references=True):
            found = script.goto(name.line, name.column, follow_imports=True) if name.name in defined else []
            places = [f"{each.module_path.relative_to(ROOT)}:{each.line}" for each in found if is_symbol(each)]
            if found:
                print(path.relative_to(ROOT), name.line, name.name, *(places or "-"), sep="\t")


main()

"""Says where each name of a C or C++ repo leads, by libclang. The format is in src/cross_check/links.rs.

CLANG_FLAGS adds to the compiler's flags. A file that lacks a header, as one for another system does, is left out.
"""

import ctypes
import functools
import os
import shlex
from collections import defaultdict
from pathlib import Path

from clang import cindex
from clang.cindex import Cursor, CursorKind as Kind

USES = {Kind.DECL_REF_EXPR, Kind.MEMBER_REF_EXPR, Kind.TYPE_REF, Kind.TEMPLATE_REF, Kind.MACRO_INSTANTIATION}
SYMBOLS = {
    Kind.FUNCTION_DECL, Kind.FUNCTION_TEMPLATE, Kind.CXX_METHOD, Kind.STRUCT_DECL, Kind.UNION_DECL, Kind.CLASS_DECL,
    Kind.CLASS_TEMPLATE, Kind.ENUM_DECL, Kind.ENUM_CONSTANT_DECL, Kind.TYPEDEF_DECL, Kind.TYPE_ALIAS_DECL,
}


@functools.cache
def ours(file_name: str) -> str | None:
    path = os.path.relpath(file_name)
    return None if path.startswith("..") else path


@functools.cache
def content(path: str) -> bytes:
    return Path(path).read_bytes()


def place(cursor: Cursor) -> tuple[str, int] | None:
    """Where its name is written, also in a macro's argument. A name that a macro makes has no place."""
    file, line, offset = cindex.c_object_p(), ctypes.c_uint(), ctypes.c_uint()
    cindex.conf.lib.clang_getFileLocation(cursor.location, ctypes.byref(file), ctypes.byref(line), None, ctypes.byref(offset))
    path = ours(cindex.File(file).name) if file else None
    is_written = path is not None and content(path).startswith(name_of(cursor).encode(), offset.value)
    return (path, line.value) if path is not None and is_written else None


def name_of(cursor: Cursor) -> str:
    return (cursor.referenced if cursor.kind in USES else cursor).spelling.split("<")[0]


def key_of(cursor: Cursor) -> str:
    """A template's instances count as the template, and `typedef struct a a` as the struct."""
    if cursor.kind == Kind.MACRO_DEFINITION:
        return str(place(cursor))
    if cursor.kind == Kind.TYPEDEF_DECL and (tag := cursor.underlying_typedef_type.get_declaration()).spelling == cursor.spelling:
        return tag.get_usr()
    template = cindex.conf.lib.clang_getSpecializedCursorTemplate(cursor)
    return cursor.get_usr() if template is None else key_of(template)


def is_symbol(cursor: Cursor) -> bool:
    if cursor.kind == Kind.VAR_DECL:
        is_global = cursor.semantic_parent.kind in (Kind.TRANSLATION_UNIT, Kind.NAMESPACE)
        return is_global and cursor.storage_class != cindex.StorageClass.EXTERN
    is_defined = cursor.kind in SYMBOLS and (cursor.is_definition() or cursor.is_pure_virtual_method())
    return is_defined or cursor.kind == Kind.MACRO_DEFINITION


def main() -> None:
    definitions: dict[str, set[str]] = defaultdict(set)
    uses: set[tuple[str, int, str, str]] = set()
    seen: set[tuple[str, int, Kind]] = set()
    flags = ["-I.", "-Iinclude", "-Isrc", "-w", *shlex.split(os.environ.get("CLANG_FLAGS", ""))]
    for path in sorted(each for each in Path().rglob("*") if each.suffix in (".c", ".cc", ".cpp", ".cxx")):
        unit = cindex.Index.create().parse(str(path), flags, options=cindex.TranslationUnit.PARSE_DETAILED_PROCESSING_RECORD)
        if any(problem.severity == cindex.Diagnostic.Fatal for problem in unit.diagnostics):
            continue
        for top in unit.cursor.get_children():
            start = top.location
            if start.file is None or ours(start.file.name) is None or (start.file.name, start.offset, top.kind) in seen:
                continue
            seen.add((start.file.name, start.offset, top.kind))
            for cursor in top.walk_preorder():
                if cursor.kind in USES and cursor.referenced is not None and (here := place(cursor)):
                    uses.add((*here, name_of(cursor), key_of(cursor.referenced)))
                elif is_symbol(cursor) and (here := place(cursor)):
                    definitions[key_of(cursor)].add(f"{here[0]}:{here[1]}")
    for *use, key in sorted(uses):
        print(*use, *(sorted(definitions[key]) or "-"), sep="\t")


main()

"""Prints Rust that uses every public item in a folder of rustdoc's pages: released_items.py DOC_FOLDER.

The code calls each function with its documented signature, reads each field, matches each enum and asks for each
common trait. So it compiles only against crates that still have all of that.
"""

import html
import re
import sys
from collections.abc import Iterator
from pathlib import Path

PRELUDE = """#![allow(warnings)]
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::fmt::{Debug, Display};
use std::{error::Error, hash::Hash, ops::RangeInclusive, path::{Path, PathBuf}, process::ExitCode};
use std::{borrow::Cow, str::FromStr, sync::Arc, time::Duration};
use annal_shared::{App, Result, http::{Call, Reply}, lambda::{Batch, Failures, Message, StreamRecord}};
use annal_shared::{entry::Entry, ledger::Unsealed, tenant::Tenant, time::Clock};
use aws_config::SdkConfig;
use aws_sdk_dynamodb::error::{ProvideErrorMetadata, SdkError};
use chrono::{DateTime, Utc};
use http::{HeaderMap, request::Parts};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::{Value, value::RawValue};
use uuid::Uuid;
fn sendable<T: Send>(future: T) -> T { future }
"""
TRAITS = "Clone|Copy|Debug|Default|Display|Eq|Error|FromStr|Hash|Ord|PartialEq|Send|Serialize|Sync"
# Rustdoc gives other crates' types without a path, and these names are ambiguous.
FOREIGN_NAMES = {
    "App::s3": {"Client": "aws_sdk_s3::Client"},
    "Store::client": {"Client": "aws_sdk_dynamodb::Client"},
    "Sink::event_bridge": {"Client": "aws_sdk_eventbridge::Client"},
    "Database::engine": {"Database": "dynoxide::Database"},
    "Database::start": {"Result": "anyhow::Result"},
    "Stack::start": {"Result": "anyhow::Result"},
    "Entry::parsed_changes": {"Result": "serde_json::Result"},
    "json::syntax_problem": {"Error": "serde_json::Error"},
}


def code(markup: str) -> str:
    """The text of a declaration on one line, with whole paths for Annal's own types."""
    with_paths = re.sub(r'<a [^>]*title="\w+ (annal[\w:]+)">\w+</a>', r"\1", markup)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", with_paths.replace("</a>", ""))).split())


def qualified(text: str, item: str) -> str:
    for name, path in FOREIGN_NAMES.get("::".join(item.split("::")[-2:]), {}).items():
        text = re.sub(rf"(?<!::)\b{name}\b", path, text)
    return text


def forwarding_function(signature: str, parent: str, self_type: str = "", generics: str = "") -> str:
    """A function with the same signature that calls the original."""
    parts = re.fullmatch(r"pub (async )?fn (\w+) ?(?:<(.*?)>)?\((.*)", signature)
    assert parts, signature
    is_async, name, own_generics, rest = parts.groups()
    rest = qualified(rest, f"{parent}::{name}")
    # Rust takes a result's lifetime from `self`, which is an ordinary parameter here.
    head, arrow, result = rest.rpartition(") ->")
    if re.match(r" ?&(mut )?self", rest) and arrow:
        rest = "&'this " + head.lstrip(" &") + arrow + re.sub(r"&(?!')", "&'this ", result)
    rest = re.sub(r"^ ?(&(?:'this )?(?:mut )?)?self\b", r"this: \1Self", rest)
    rest = re.sub(r"\bSelf\b", self_type, rest)
    arguments = ", ".join(re.findall(r"\b([a-z_][a-z_0-9]*): ", rest))
    all_generics = ", ".join(filter(None, ["'this", generics, own_generics]))
    call = f"{f'<{self_type}>' if self_type else parent}::{name}({arguments})"
    if is_async:
        is_generic = re.search(r"\b[A-Z]\b", all_generics) or "impl " in rest
        call = f"{call}.await" if is_generic else f"sendable({call}).await"
    return f"{is_async or ''}fn check<{all_generics}>({rest} {{ {call} }}"


def uses_of_type(path: str, declaration: str, page: str) -> Iterator[str]:
    name = path.rsplit("::", 1)[1]
    parameters = re.search(rf"(?:struct|enum) {name}(?:<(.*?)>)?", declaration)
    assert parameters, declaration
    generics = parameters[1] or ""
    own_type = f"{path}<{generics}>"
    is_closed = "non_exhaustive" not in declaration and "private fields" not in declaration

    fields = re.findall(r'id="structfield\.(\w+)".*?<code>\w+: (.*?)</code>', page)
    for field, field_type in fields:
        field_type = qualified(code(field_type), f"{path}::{field}")
        yield f"fn check<{generics}>(value: {own_type}) {{ let _: &{field_type} = &value.{field}; }}"
    if fields and is_closed:
        names = ", ".join(field for field, _ in fields)
        yield f"fn check<{generics}>(value: {own_type}) {{ let {path} {{ {names} }} = value; }}"

    arms = [f"{path}::{variant} {{ .. }} => {{}}" for variant in re.findall(r'id="variant\.(\w+)"', page)]
    if arms:
        rest = "" if is_closed else "_ => {}"
        yield f"fn check<{generics}>(value: {own_type}) {{ match value {{ {' '.join(arms)} {rest} }} }}"

    for signature in re.findall(r'<h4 class="code-header">(pub (?:async )?fn .*?)</h4>', page, re.DOTALL):
        yield forwarding_function(code(signature), path, own_type, generics)

    if not re.search(r"\b[A-Z]\b", generics):
        headers = [code(header) for header in re.findall(r'<h3 class="code-header">(.*?)</h3>', page, re.DOTALL)]
        for header in headers:
            if implemented := re.fullmatch(rf"impl(?:<[' a-z,]+>)? ({TRAITS}) for {path}(?:<.*>)?", header):
                yield f"fn has<T: {implemented[1]}>() {{}} fn check<{generics}>() {{ has::<{own_type}>() }}"


def uses_on(file: Path, root: Path) -> Iterator[str]:
    kind, name, _ = file.name.split(".")
    parent = "::".join(file.parent.relative_to(root).parts)
    page = file.read_text()
    found = re.search(r'<pre class="rust item-decl">(.*?)</pre>', page, re.DOTALL)
    # Rustdoc also writes a redirect at each item's private path.
    if not found:
        return
    yield f"use {parent}::{name};"
    if kind == "fn":
        yield forwarding_function(code(found[1]), parent)
    # A type that is re-exported from another crate is checked there.
    elif kind in ("struct", "enum") and f"../src/{parent.split('::')[0]}/" in page:
        yield from uses_of_type(f"{parent}::{name}", code(found[1]), page)


def re_exports(index: Path, root: Path) -> Iterator[str]:
    parent = "::".join(index.parent.relative_to(root).parts)
    for name in re.findall(r'id="reexport\.(\w+)"', index.read_text()):
        yield f"use {parent}::{name};"


def public_paths(root: Path) -> dict[str, str]:
    """The public path of each item that has a private one.

    A link into another crate has the private path, but only if rustdoc happened to finish that crate first.
    """

    def path_of(page: Path) -> str:
        return "::".join([*page.resolve().parent.relative_to(root.resolve()).parts, page.name.split(".")[1]])

    redirects = {
        page: re.search(r'content="0;URL=(.*?)"', page.read_text()) for page in root.glob("annal*/**/*.*.html")
    }
    return {path_of(page): path_of(page.parent / target[1]) for page, target in redirects.items() if target}


def main() -> None:
    root = Path(sys.argv[1])
    uses = [use for file in sorted(root.glob("annal*/**/*.*.html")) for use in uses_on(file, root)]
    uses += [use for index in sorted(root.glob("annal*/**/index.html")) for use in re_exports(index, root)]
    assert len(uses) > 1000, f"only {len(uses)} uses were found; has the form of rustdoc's pages changed?"
    print(PRELUDE)
    public = public_paths(root)
    for use in uses:
        public_use = re.sub(r"annal\w*(?:::\w+)+", lambda path: public.get(path[0], path[0]), use)
        print(f"const _: () = {{ {public_use} }};")


if __name__ == "__main__":
    main()

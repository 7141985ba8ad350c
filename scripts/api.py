"""Checks that the Rust library still has the public API of the last release.

Each promise of the API is one line of text, made from rustdoc's JSON: an item with its signature, a
trait that a type implements, or the full list of a struct's fields or an enum's variants where
users may rely on it. The release's lines are in tests/released/api.txt, and none may go missing.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
RELEASED = ROOT / "tests/released/api.txt"
FEATURES = "io,cuda,gl"
STABLE_AUTO_TRAITS = {"RefUnwindSafe", "Send", "Sync", "Unpin", "UnwindSafe"}

Json = Any


def variant_of(value: Json) -> tuple[str, Json]:
    """The name and the content of a Rust enum's value, as serde writes it."""
    return (value, None) if isinstance(value, str) else next(iter(value.items()))


def angled(parts: Iterable[str]) -> str:
    text = ", ".join(parts)
    return f"<{text}>" if text else ""


class Crate:
    """Writes the promises of one crate. Types are named without their modules."""

    def __init__(self, document: Json) -> None:
        self.items = {int(number): item for number, item in document["index"].items()}
        self.paths = {int(number): entry["path"] for number, entry in document["paths"].items()}
        self.root = self.items[document["root"]]
        self.self_type = ""

    def path(self, path: Json) -> str:
        name: str = self.paths.get(path["id"], path["path"].split("::"))[-1]
        return name + self.arguments(path["args"])

    def arguments(self, arguments: Json) -> str:
        match variant_of(arguments or "none"):
            case "angle_bracketed", inner:
                constraints = (
                    f"{one['name']} = {self.term(variant_of(one['binding'])[1])}"
                    for one in inner["constraints"]
                )
                return angled([*map(self.term, inner["args"]), *constraints])
            case "parenthesized", inner:
                return self.call(inner["inputs"], inner["output"])
        return ""

    def term(self, term: Json) -> str:
        if isinstance(term, list):
            return self.bounds(term)
        kind, inner = variant_of(term)
        return self.type(inner) if kind == "type" else str(inner)

    def call(self, inputs: Iterable[Json], output: Json) -> str:
        result = f" -> {self.type(output)}" if output else ""
        return f"({', '.join(map(self.type, inputs))}){result}"

    def bounds(self, bounds: Json) -> str:
        def text(kind: str, inner: Json) -> str:
            if kind != "trait_bound":
                return str(inner) if kind == "outlives" else f"use<{inner}>"
            return ("?" if inner["modifier"] == "maybe" else "") + self.path(inner["trait"])

        return " + ".join(sorted(text(*variant_of(bound)) for bound in bounds))

    def type(self, value: Json) -> str:
        match variant_of(value):
            case "resolved_path", inner:
                path = self.path(inner)
                return "Self" if path == self.self_type and "'_" not in path else path
            case "generic" | "primitive", name:
                return str(name)
            case "tuple", inner:
                return self.call(inner, None)
            case "slice", inner:
                return f"[{self.type(inner)}]"
            case "array", inner:
                return f"[{self.type(inner['type'])}; {inner['len']}]"
            case "borrowed_ref", inner:
                lifetime = f"{inner['lifetime']} " if inner["lifetime"] else ""
                return f"&{lifetime}{'mut ' * inner['is_mutable']}{self.type(inner['type'])}"
            case "raw_pointer", inner:
                return f"*{'mut' if inner['is_mutable'] else 'const'} {self.type(inner['type'])}"
            case "impl_trait", inner:
                return f"impl {self.bounds(inner)}"
            case "dyn_trait", inner:
                traits = sorted(self.path(one["trait"]) for one in inner["traits"])
                return "dyn " + " + ".join(filter(None, [*traits, inner["lifetime"]]))
            case "function_pointer", inner:
                return "fn" + self.signature(inner["sig"])
            case "qualified_path", inner:
                return f"{self.type(inner['self_type'])}::{inner['name']}"
        raise ValueError(f"rustdoc gives an unknown kind of type: {value}")

    def signature(self, signature: Json) -> str:
        return self.call((kind for _, kind in signature["inputs"]), signature["output"])

    def generics(self, generics: Json) -> str:
        parts = []
        for parameter in generics["params"]:
            kind, inner = variant_of(parameter["kind"])
            if kind == "type" and inner["is_synthetic"]:
                continue
            bounds = self.bounds(inner["bounds"]) if kind == "type" else ""
            parts.append(parameter["name"] + (f": {bounds}" if bounds else ""))
        for kind, inner in map(variant_of, generics["where_predicates"]):
            if kind == "bound_predicate":
                parts.append(f"{self.type(inner['type'])}: {self.bounds(inner['bounds'])}")
        return angled(parts)

    def lines(self) -> set[str]:
        return set(self.item(self.root, self.root["name"]))

    def children(self, numbers: Iterable[int | None]) -> list[Json]:
        return [self.items[number] for number in numbers if number in self.items]

    def item(self, item: Json, name: str) -> Iterator[str]:
        kind, inner = variant_of(item["inner"])
        match kind:
            case "module":
                for child in self.children(inner["items"]):
                    yield from self.member(child, name)
            case "function":
                unsafe = "unsafe " * inner["header"]["is_unsafe"]
                generics = self.generics(inner["generics"])
                yield f"{name}: {unsafe}fn{generics}{self.signature(inner['sig'])}"
                if inner["header"]["is_const"]:
                    yield f"{name} is const"
            case "struct":
                yield f"{name}: struct{self.generics(inner['generics'])}"
                yield from self.fields(item, name)
                yield from self.impls(inner["impls"], name)
            case "enum":
                yield f"{name}: enum{self.generics(inner['generics'])}"
                yield from self.variants(item, name)
                yield from self.impls(inner["impls"], name)
            case "trait":
                generics = self.generics(inner["generics"])
                yield f"{name}: trait{generics} {self.bounds(inner['bounds'])}"
                if inner["is_dyn_compatible"]:
                    yield f"{name} is dyn compatible"
                for child in self.children(inner["items"]):
                    yield from self.member(child, name)
                yield from self.impls(inner["implementations"], name)
            case "struct_field":
                yield f"{name}: field {self.type(inner)}"
            case "constant" | "assoc_const" | "static" | "type_alias" | "assoc_type":
                yield f"{name}: {kind} {self.type(inner['type']) if inner['type'] else ''}"
            case _:
                raise ValueError(f"{name} is an unknown kind of item: {kind}")

    def member(self, item: Json, parent: str) -> Iterator[str]:
        kind, inner = variant_of(item["inner"])
        if kind != "use":
            yield from self.item(item, f"{parent}::{item['name']}")
        elif inner["id"] not in self.items:
            yield f"{parent}::{inner['name']}: use {inner['source']}"
        else:
            name = parent if inner["is_glob"] else f"{parent}::{inner['name']}"
            yield from self.item(self.items[inner["id"]], name)

    def fields(self, item: Json, name: str) -> Iterator[str]:
        """Those of a struct or a variant."""
        match variant_of(variant_of(item["inner"])[1]["kind"]):
            case "tuple", numbers:
                has_private = None in numbers
            case _, {"fields": numbers, "has_stripped_fields": has_private}:
                pass
            case _:
                numbers = []
                has_private = False
        fields = self.children(numbers)
        for field in fields:
            yield from self.member(field, name)
        if fields and not has_private and "non_exhaustive" not in item["attrs"]:
            yield f"{name} has only the fields ({', '.join(sorted(one['name'] for one in fields))})"

    def variants(self, item: Json, name: str) -> Iterator[str]:
        variants = self.children(item["inner"]["enum"]["variants"])
        can_be_cast = all(one["inner"]["variant"]["kind"] == "plain" for one in variants)
        for number, variant in enumerate(variants):
            yield f"{name}::{variant['name']}: variant{f' {number}' if can_be_cast else ''}"
            yield from self.fields(variant, f"{name}::{variant['name']}")
        if "non_exhaustive" not in item["attrs"]:
            yield f"{name} has only the variants ({', '.join(one['name'] for one in variants)})"

    def impls(self, numbers: Iterable[int], name: str) -> Iterator[str]:
        for item in self.children(numbers):
            impl = item["inner"]["impl"]
            if impl["blanket_impl"] or impl["is_negative"]:
                continue
            self.self_type = self.type(impl["for"])
            members = self.children(impl["items"])
            if impl["trait"] is None:
                for member in members:
                    yield from self.member(member, name)
            elif not impl["is_synthetic"] or self.path(impl["trait"]) in STABLE_AUTO_TRAITS:
                head = f"impl{self.generics(impl['generics'])} {self.path(impl['trait'])}"
                head = f"{name}: {head} for {self.self_type}"
                yield head
                for member in members:
                    if "assoc_type" in member["inner"]:
                        yield from self.member(member, head)
            self.self_type = ""


def documented(package: Path, features: str) -> set[str]:
    target = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target")).resolve()
    with tempfile.TemporaryDirectory() as folder:
        # JSON is an unstable option. Allowing it for cargo too would rebuild the dependencies.
        rustdoc = Path(folder, "rustdoc")
        rustdoc.write_text('#!/bin/sh\nRUSTC_BOOTSTRAP=1 exec rustdoc "$@"\n')
        rustdoc.chmod(0o755)
        command = ["cargo", "rustdoc", "--quiet", "--locked", "--lib", "--target-dir", str(target)]
        command += ["--no-default-features", "--features", features]
        command += ["--", "-Zunstable-options", "--output-format=json", "--cap-lints=allow"]
        subprocess.run(command, cwd=package, env=os.environ | {"RUSTDOC": str(rustdoc)}, check=True)
    document = target / "doc/quickmarch.json"
    lines = Crate(json.loads(document.read_text())).lines()
    document.unlink()
    return {line.strip() for line in lines}


def promises(package: Path) -> tuple[set[str], set[str]]:
    """What holds with no feature, and what holds with FEATURES."""
    manifest = tomllib.loads((package / "Cargo.toml").read_text())
    features = {f"feature {name}" for name in manifest["features"]}
    features |= {f"feature {name} is a default" for name in manifest["features"]["default"]}
    plain = documented(package, "") | features
    return plain, {f"[{FEATURES}] {line}" for line in documented(package, FEATURES)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--record", type=Path, metavar="CHECKOUT", help="write the release's lines")
    checkout = parser.parse_args().record
    plain, featured = promises(checkout or ROOT)
    if checkout:
        extra = {line for line in featured if line.split(" ", 1)[1] not in plain}
        RELEASED.write_text("".join(f"{line}\n" for line in [*sorted(plain), *sorted(extra)]))
        return
    released = RELEASED.read_text().splitlines()
    if missing := [line for line in released if line not in plain and line not in featured]:
        sys.exit("\n".join(["The release promised these, and they no longer hold:", *missing]))
    print(f"All {len(released)} promises of the released API hold.")


if __name__ == "__main__":
    main()

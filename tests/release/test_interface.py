"""A program or a script that was written against a release keeps working."""

import json
from pathlib import Path

import pytest
from release import interface, records
from release.compare import breaks

import lexforge


def broken(pinned, current):
    gone = [f"{name} is gone" for name in pinned if name not in current]
    kept = (name for name in pinned if name in current)
    return gone + [
        f"{name}: {why}" for name in kept for why in breaks(pinned[name] or {}, current[name] or {})
    ]


def of_each_release(name):
    files = sorted(Path(__file__).parent.glob(f"*/{name}.json"))
    return pytest.mark.parametrize("file", files, ids=lambda file: file.parent.name)


@of_each_release("signatures")
def test_public_names_take_the_same_calls(file):
    assert broken(json.loads(file.read_bytes()), interface.signatures()) == []


@of_each_release("commands")
def test_commands_take_the_same_arguments_and_flags(file):
    assert broken(json.loads(file.read_bytes()), interface.commands()) == []


def test_records_have_the_same_members(pinned, folder):
    current = records.members(folder)
    faults = {label: broken(members, current[label]) for label, members in pinned["records"].items()}
    assert {label: own for label, own in faults.items() if own} == {}


def test_bad_input_raises_the_public_error(tmp_path):
    with pytest.raises(lexforge.LexforgeError, match="missing.txt"):
        lexforge.read_lexicon(tmp_path / "missing.txt")


@pytest.mark.parametrize(
    ("later", "fault"),
    [
        (lambda a, b=1, *, c=2: 0, None),
        (lambda a=0, b=1, d=3, c=2, *, e=4: 0, None),
        (lambda a, b=1: 0, "c is gone"),
        (lambda a, b=1, *, c=3: 0, "c had the default 2"),
        (lambda a, b, *, c=2: 0, "b had the default 1"),
        (lambda a, b=1, *, c=2, d: 0, "d is new and required"),
        (lambda a, d=3, b=1, *, c=2: 0, "the order was"),
        (lambda a, *, b=1, c=2: 0, "b was positional_or_keyword"),
        (lambda a, /, b=1, *, c=2: 0, "a was positional_or_keyword"),
    ],
)
def test_additions_pass_and_all_else_is_a_break(later, fault):
    found = list(breaks(interface.parameters(lambda a, b=1, *, c=2: 0), interface.parameters(later)))
    assert found[0].startswith(fault) if fault else found == []

#!/usr/bin/env python3
"""Adds halofly's hook to your copy of Gadget-4, or takes it out again."""

import argparse
import os
import re
import shutil
import sys
from dataclasses import dataclass
from pathlib import Path

HERE = Path(__file__).resolve().parent
HOOK_FOLDER = "src/halofly"
HOOK_FILES = ("halofly.mk", "halofly_hook.cc", "halofly_hook.h", "halofly_input.h")
BEGIN, END = "halofly: begin of an insertion by install.py", "halofly: end of the insertion"


class InstallError(Exception):
    pass


@dataclass(frozen=True)
class Insertion:
    """`code` goes before the one line that `anchor` matches, within `function` if one is named."""

    code: str
    anchor: str
    function: str | None = None
    after: bool = False


def guarded(code: str) -> str:
    return f"#ifdef HALOFLY\n{code}\n#endif"


INCLUDE = Insertion(
    guarded('#include "../halofly/halofly_hook.h"'),
    r"^#\s*include\b.*\bsimulation\.h\b",
    after=True,
)
INSERTIONS = {
    "defines_extra": [Insertion("HALOFLY", r"\A")],
    "Makefile": [Insertion("include $(SRC_DIR)/halofly/halofly.mk", r"^SUBDIRS\s*:=")],
    # Gadget reads its box shift before setting it, and relies on an untouched stack to make it 0.
    # Loading LibTorch dirties the stack, which would spoil the initial conditions. Statics are 0.
    "src/main/main.cc": [Insertion(guarded("  static"), r"^[ \t]*sim\s+Sim\b")],
    "src/main/begrun.cc": [
        INCLUDE,
        Insertion(guarded("  halofly_hook::start(Sp, Communicator);"), r"^\}", "sim::begrun2"),
        Insertion(guarded("  halofly_hook::finish();"), r"^\{", "sim::endrun", after=True),
    ],
    "src/io/restart.cc": [
        INCLUDE,
        Insertion(guarded("  halofly_hook::checkpoint();"), r"^\{", "restart::write", after=True),
    ],
    "src/pm/pm_periodic.cc": [
        INCLUDE,
        # The other modes serve power spectra, and select particle types or fold the box.
        Insertion(
            guarded("  if (mode == 0) halofly_hook::step(*Sp, NSource, rhogrid, myplan);"),
            r"^[ \t]*forcegrid\s*=",
            "pm_periodic::pmforce_periodic",
        ),
    ],
}


def find_once(pattern: str, text: str, start: int, end: int, where: str) -> int:
    places = [hit.start() for hit in re.compile(pattern, re.MULTILINE).finditer(text, start, end)]
    if len(places) != 1:
        raise InstallError(f"{where}: {pattern} matches {len(places)} times, not once")
    return places[0]


def find_place(text: str, insertion: Insertion, name: str) -> int:
    start, end = 0, len(text)
    if insertion.function:
        start = find_once(rf"^void\s+{insertion.function}\s*\(", text, start, end, name)
        name = f"{name}, in {insertion.function}"
        closing = text.find("\n}", start)
        if closing < 0:
            raise InstallError(f"{name}: no line starts with the closing brace")
        end = closing + 2
    place = find_once(insertion.anchor, text, start, end, name)
    if not insertion.after:
        return place
    if "\n" not in text[place:]:
        raise InstallError(f"{name}: the file ends at {insertion.anchor}")
    return text.index("\n", place) + 1


def with_insertions(text: str, name: str) -> str:
    comment = "//" if name.endswith(".cc") else "#"
    newline = "\r\n" if "\r\n" in text else "\n"
    for insertion in INSERTIONS[name]:
        block = f"{comment} {BEGIN}\n{insertion.code}\n{comment} {END}\n".replace("\n", newline)
        place = find_place(text, insertion, name)
        text = text[:place] + block + text[place:]
    return text


def without_insertions(text: str, name: str) -> str:
    # A block may not hold another begin mark, or a lost end mark would cost the user's own code.
    block = rf"^.*{re.escape(BEGIN)}.*\n(?:(?!.*{re.escape(BEGIN)}).*\n)*?.*{re.escape(END)}.*\n"
    text = re.sub(block, "", text, flags=re.MULTILINE)
    if BEGIN in text or END in text:
        raise InstallError(f"{name}: an insertion has lost one of its two marks; remove it by hand")
    return text


def edited_sources(gadget: Path, undo: bool) -> dict[Path, bytes]:
    contents = {}
    for name in INSERTIONS:
        path = gadget / name
        if not path.is_file():
            raise InstallError(f"{path} is missing; name the top folder of a Gadget-4 copy")
        # Latin-1 maps every byte to itself, whatever the file's real encoding.
        text = without_insertions(path.read_bytes().decode("latin-1"), name)
        contents[path] = (text if undo else with_insertions(text, name)).encode("latin-1")
    return contents


def write_changed(contents: dict[Path, bytes]) -> None:
    """Stages every file before replacing any, so that a full disk leaves the copy as it was."""
    staged = {}
    try:
        for given, content in contents.items():
            path = given.resolve()
            if path.exists() and path.read_bytes() == content:
                continue
            draft = path.with_name(f".{path.name}.halofly")
            path.parent.mkdir(exist_ok=True)
            staged[draft] = path
            draft.write_bytes(content)
            if path.exists():
                shutil.copymode(path, draft)
        for draft, path in staged.items():
            os.replace(draft, path)
    finally:
        for draft in staged:
            draft.unlink(missing_ok=True)


def install(gadget: Path) -> None:
    hook = {gadget / HOOK_FOLDER / name: (HERE / name).read_bytes() for name in HOOK_FILES}
    write_changed(edited_sources(gadget, undo=False) | hook)


def uninstall(gadget: Path) -> None:
    write_changed(edited_sources(gadget, undo=True))
    folder = gadget / HOOK_FOLDER
    for name in HOOK_FILES:
        (folder / name).unlink(missing_ok=True)
    if folder.is_dir() and not any(folder.iterdir()):
        folder.rmdir()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gadget", type=Path, help="the top folder of your Gadget-4 copy")
    parser.add_argument("--undo", action="store_true", help="restore the copy byte for byte")
    arguments = parser.parse_args()
    try:
        (uninstall if arguments.undo else install)(arguments.gadget)
    except InstallError as error:
        sys.exit(f"install.py: {error}. Nothing was changed.")
    except OSError as error:
        sys.exit(f"install.py: {error}")
    if arguments.undo:
        print("Removed the hook. Take HALOFLY out of Config.sh.")
    else:
        print("Installed the hook. Add HALOFLY to Config.sh, and build as usual.")


if __name__ == "__main__":
    main()

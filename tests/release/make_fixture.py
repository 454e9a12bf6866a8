"""Makes this release's fixture: python -m tests.release.make_fixture [FOLDER]

Run it once for each release, and commit the new folder. Never change the folder of a version that has been released:
it stands for what users have stored, and for the programs that they have written. Give a FOLDER to try it elsewhere.
"""

import json
import os
import shutil
import sys
import tempfile
import tomllib
from importlib import resources
from importlib.metadata import version
from pathlib import Path
from unittest.mock import patch

import time_machine

from tests.release import completeness, regional_story, zonal_story
from tests.release.carrying_on import carry_on
from tests.release.interface import public_interface
from tests.support.solved_once import FOLDER_VARIABLE

ROOT = Path(__file__).parents[2]
_STORIES = {"zonal": zonal_story, "regional": regional_story}


def make(fixture, scratch):
    """Fills the fixture's folder, and returns its markets as they were before they were packed."""
    markets = []
    for name, story in _STORIES.items():
        market = scratch / name / "stored/market"
        _make_one(story, market, fixture / name)
        markets.append(market)
    _write_json(fixture / "interface.json", public_interface())
    _write_json(fixture / "scope.json", completeness.scope())
    return markets


def _make_one(story, market, fixture):
    stored = market.parent
    fixture.mkdir(parents=True)
    with time_machine.travel("2025-12-01T00:00Z") as clock:
        printed = story.run(market, fixture, clock)
    shutil.copytree(resources.files("tieline.templates") / "statements", stored / "templates")
    for private in (*stored.glob("*.key"), *market.glob("keys/*.key"), market / "keys/statements.pem"):
        private.unlink()
    _require_nothing_private(stored)
    shutil.make_archive(fixture / "stored", "xztar", stored, owner="root", group="root")
    _write_json(fixture / "printed.json", printed)

    later = shutil.copytree(stored, stored.with_name("later"))
    _write_json(fixture / "later.json", carry_on(later / "market", story.LEFT_TO_DO))


def _require_nothing_private(stored):
    words = ("PRIVATE KEY", str(stored.parents[1]), str(ROOT))
    for path in filter(Path.is_file, stored.rglob("*")):
        if found := [each for each in words if each.encode() in path.read_bytes()]:
            sys.exit(f"{path.relative_to(stored)} holds {found[0]}, so no fixture was made.")


def _write_json(path, document):
    """Writes one entry to a line."""
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in document.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _release_folder():
    release = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
    if ".dev" in release:
        sys.exit(f"{release} is no release. Set the version in pyproject.toml, or give a folder for a trial.")
    if version("tieline") != release:  # each run would record the installed one
        sys.exit(f"Version {version('tieline')} is installed, and not {release}. Run `deploy/dev install`.")
    return Path(__file__).with_name(release)


def main():
    target = Path(sys.argv[1]) if sys.argv[1:] else _release_folder()
    if target.exists():
        sys.exit(f"{target} exists already.")
    # A setting such as TIELINE_DATABASE_URL or TIELINE_CERTIFICATE must not reach the fixture.
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("TIELINE_", "PREFECT_"))}
    with (
        tempfile.TemporaryDirectory() as scratch,
        patch.dict(os.environ, environment | {FOLDER_VARIABLE: scratch}, clear=True),
        patch("getpass.getuser", return_value="desk"),
        patch("socket.gethostname", return_value="settlement.example.org"),
    ):
        fixture = Path(scratch, "fixture")
        markets = make(fixture, Path(scratch))
        if lacking := completeness.lacking(completeness.scope(), markets):
            sys.exit("\n".join(["No fixture was made. Have one of its markets use each of these:", *lacking]))
        shutil.copytree(fixture, target)


if __name__ == "__main__":
    main()

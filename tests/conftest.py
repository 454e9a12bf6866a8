"""Sets up each process of a test run, so that the run is quick."""

import gc
import os
import sys
import tempfile
from pathlib import Path

import certifi

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and the cores are for the other tests
gc.set_threshold(100_000)  # as the command does
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or every process would compile all that it imports
sys.dont_write_bytecode = False

_MEMORY_FOLDER = Path("/dev/shm")
_ROOM_NEEDED = 4 * 2**30  # bytes

# Of the first four, which start together, two mostly wait and two keep the cores busy.
_LONGEST_FILES = (
    "test_prefect.py",
    "test_methods.py",
    "test_docs.py",
    "test_serve.py",
    "test_box.py",
    "test_designs.py",
    "test_site.py",
    "test_timestamps.py",
    "test_waits.py",
    "test_stories.py",
    "test_influence.py",
)


def pytest_configure(config):
    from tests.support.shortcuts import generate_short_keys
    from tests.support.solved_once import FOLDER_VARIABLE, recall_solved_periods

    if not hasattr(config, "workerinput"):  # the other processes of the run inherit the environment
        _keep_temporary_files_in_memory()
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ[FOLDER_VARIABLE] = folder.name
        _trust_one_authority(Path(folder.name, "authority.pem"))
    recall_solved_periods()
    generate_short_keys()


def pytest_collection_modifyitems(items):
    """Puts the longest files first, so that no core idles at the end while one of them runs."""
    order = {name: number for number, name in enumerate(_LONGEST_FILES)}
    items.sort(key=lambda item: order.get(item.path.name, len(order)))


def pytest_collection_finish():
    gc.freeze()  # what is imported stays, and need not be searched for garbage again


def _keep_temporary_files_in_memory():
    """Spares the tests the wait for the disk at each write to a ledger. Setting TMPDIR chooses another folder."""
    if "TMPDIR" in os.environ or not os.access(_MEMORY_FOLDER, os.W_OK):
        return
    mount = os.statvfs(_MEMORY_FOLDER)
    if mount.f_bavail * mount.f_frsize >= _ROOM_NEEDED and not mount.f_flag & os.ST_NOEXEC:
        os.environ["TMPDIR"] = tempfile.tempdir = str(_MEMORY_FOLDER)


def _trust_one_authority(file):
    """Gives HTTP clients one root certificate to load in place of 150. No test calls a public server."""
    first, end, _ = certifi.contents().partition("-----END CERTIFICATE-----\n")
    file.write_text(first + end, encoding="utf-8")
    os.environ["SSL_CERT_FILE"] = str(file)

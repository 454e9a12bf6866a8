import gc
import os
import tempfile

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and the cores are for the other tests
gc.set_threshold(100_000)  # as the command does

# The two that mostly wait for a schedule are apart, so that they fall to one worker in turn.
_LONGEST_FILES = (
    "test_serve.py",
    "test_docs.py",
    "test_site.py",
    "test_prefect.py",
    "test_stories.py",
    "test_unattended.py",
)


def pytest_configure(config):
    from tests.support.solved_once import FOLDER_VARIABLE, recall_solved_periods

    if not hasattr(config, "workerinput"):  # the other processes of the run inherit it
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ[FOLDER_VARIABLE] = folder.name
    recall_solved_periods()


def pytest_collection_modifyitems(items):
    """They go first, so that no core idles at the end while one of them waits."""
    order = {name: number for number, name in enumerate(_LONGEST_FILES)}
    items.sort(key=lambda item: order.get(item.path.name, len(order)))

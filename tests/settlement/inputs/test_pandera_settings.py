"""PANDERA_ variables that are meant for another program."""

import subprocess

from tests.support.cli import COMMAND, PATIENCE, environment
from tests.support.markets import DAY, replace_text, write_market


def test_they_neither_break_the_checks_nor_switch_them_off(tmp_path):
    replace_text(market := write_market(tmp_path), f"days/{DAY}/scenarios.csv", "0.6", "1.6")
    env = environment(
        PANDERA_USE_NARWHALS_BACKEND=True, PANDERA_VALIDATION_ENABLED=False, PANDERA_VALIDATION_DEPTH="schema"
    )
    # A process of its own, as pandera reads them when it is imported.
    result = subprocess.run([*COMMAND, "check", market], env=env, capture_output=True, text=True, timeout=PATIENCE)
    assert result.returncode == 2, result.stderr
    assert "probability is 1.6; it must be from 0 to 1" in result.stdout + result.stderr

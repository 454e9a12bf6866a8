"""Sets the clock of a command and of its workers, when a test puts this folder on their path."""

import os
import time

import time_machine

time_machine.travel(time.time() + float(os.environ["TEST_CLOCK_OFFSET"])).start()

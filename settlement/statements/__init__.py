"""Signed statements and invoices, their verification, and the exports. All are made from the ledger alone."""

import logging
import warnings

# pyHanko logs a traceback for each failed check, which `tieline verify` reports in its own words.
logging.getLogger("pyhanko").addHandler(logging.NullHandler())
logging.getLogger("pyhanko_certvalidator").addHandler(logging.NullHandler())
warnings.filterwarnings("ignore", message="DSA is deprecated", module="pyhanko")

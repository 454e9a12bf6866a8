"""Settled days to make statements from, and ways to read the documents back."""

import csv
import json
import re
import subprocess
from dataclasses import replace
from datetime import datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import lxml.html
from pypdf import PdfReader

from tests.support.solved_once import solved_once
from tieline.domain.planning.periods import plan_period
from tieline.settlement.ledger.store import open_ledger
from tieline.settlement.runs.plan_steps import prepare_plan, store_plan
from tieline.settlement.runs.settle_steps import compute_settlement, prepare_settlement, store_settlement
from tieline.settlement.runs.status import statements_missing

_AMOUNT = re.compile(r"(?<![\w.,])-?\d{1,3}(?:,\d{3})*\.\d\d(?![\d%])")


def plan_day(folder, day, late=False, change=lambda index, plan: plan):
    """Plans a day whose periods all repeat the paper's, solving only the first. `change` may alter each plan."""
    clock = datetime.combine(day - timedelta(1), time(9 if late else 6), ZoneInfo("Europe/Brussels"))
    request = prepare_plan(folder, day, now=lambda: clock)
    periods = request.inputs.periods
    first = solved_once(periods[0], request.rules, lambda: plan_period(periods[0], request.rules))
    plans = [change(index, replace(first, period_start=period.start)) for index, period in enumerate(periods)]
    return store_plan(request, plans, now=lambda: clock)


def settle_day(folder, day, reason=None):
    request = prepare_settlement(folder, day, reason)
    return store_settlement(request, compute_settlement(request))


def stored_settlement(folder, day, revision=None):
    with open_ledger(folder) as ledger:
        return ledger.settlement(day, revision)


def printed_lines(path):
    """What a reader sees in a PDF or HTML document, with each table row on a line."""
    if path.suffix == ".pdf":
        text = subprocess.run(["pdftotext", "-layout", path, "-"], check=True, capture_output=True).stdout.decode()
        lines = text.splitlines()
    else:
        blocks = lxml.html.fromstring(path.read_bytes()).xpath(
            "//main//*[self::tr or self::p or self::address or self::dl]"
        )
        lines = [" ".join(block.itertext()) for block in blocks]
    return [" ".join(line.split()) for line in lines if line.strip()]


def printed_text(path):
    return " ".join(printed_lines(path))


def printed_cents(path, start):
    """The amounts in each line that begins with `start` and has any."""
    rows = [_AMOUNT.findall(line) for line in printed_lines(path) if re.match(start, line)]
    return [[cents(amount) for amount in row] for row in rows if row]


def cents(amount):
    return int(Decimal(amount.replace(",", "")) * 100)


def attached(path, name="data.json"):
    if path.suffix == ".pdf":
        return json.loads(PdfReader(path).attachments[name][0])
    return json.loads(lxml.html.fromstring(path.read_bytes()).get_element_by_id(name).text)


def rows_of(path):
    """Of an exported CSV file."""
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def lacks_statements(folder, day):
    with open_ledger(folder) as ledger:
        return statements_missing(folder, ledger, day)

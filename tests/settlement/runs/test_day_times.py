from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta

import pytest

from tieline.settlement.inputs.folder import read_settings
from tieline.settlement.runs import day_times


def utc(*parts):
    return datetime(*parts, tzinfo=UTC)


@pytest.fixture
def settings(market):
    return read_settings(market)  # Brussels, gate at 07:30


@pytest.mark.parametrize(
    "zone, first",
    [
        ("Europe/Brussels", date(2026, 3, 26)),
        ("Europe/Brussels", date(2026, 10, 22)),
        ("America/Santiago", date(2026, 9, 3)),  # its clocks change at midnight
        ("America/Santiago", date(2026, 4, 2)),
    ],
)
@pytest.mark.parametrize("gate", ["00:00", "01:15", "02:30", "03:00", "04:00", "04:30", "07:30", "23:59"])
def test_prefects_schedule_meets_each_gate_once_across_a_clock_change(
    settings, zone, first, gate, monkeypatch, tmp_path
):
    monkeypatch.setenv("DO_NOT_TRACK", "1")
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path))
    from prefect.server.schemas.schedules import CronSchedule

    settings = replace(settings, timezone=zone, gate_closure=time.fromisoformat(gate))
    schedule = CronSchedule(cron=day_times.planning_cron(settings), timezone=zone)
    starts = list(schedule._get_dates_generator(n=7, start=datetime.combine(first, time(), UTC)))
    days = [day_times.next_delivery_day(settings, start) for start in starts]
    assert days == [days[0] + timedelta(offset) for offset in range(7)]
    for start, day in zip(starts, days, strict=True):
        assert timedelta(hours=1) <= day_times.gate(settings, day) - start.astimezone(UTC) <= timedelta(hours=3)


def test_the_next_delivery_day_turns_at_the_gate(settings):
    assert day_times.next_delivery_day(settings, utc(2026, 1, 14, 6, 29, 59)) == date(2026, 1, 15)
    assert day_times.next_delivery_day(settings, utc(2026, 1, 14, 6, 30)) == date(2026, 1, 16)


def test_delivery_ends_at_local_midnight_on_short_and_long_days(settings):
    assert day_times.delivery_end(settings, date(2026, 3, 29)) == utc(2026, 3, 29, 22)
    assert day_times.delivery_end(settings, date(2026, 10, 25)) == utc(2026, 10, 25, 23)


@pytest.mark.parametrize(
    "now, asked, expected",
    [
        ((5, 0), None, (6, 25)),
        ((6, 26), None, (6, 28)),  # inside the margin, half of what is left
        ((5, 0), (5, 10), (5, 10)),
        ((5, 0), (9, 0), (6, 30)),
        ((7, 0), None, None),  # a back-test
        ((7, 0), (9, 0), (9, 0)),
    ],
)
def test_the_deadline_for_a_gate_at_half_past_six(settings, now, asked, expected):
    now, asked, expected = (clock and utc(2026, 1, 14, *clock) for clock in (now, asked, expected))
    assert day_times.planning_deadline(settings, date(2026, 1, 15), now, asked) == expected


@pytest.mark.parametrize(
    ("now", "end"),
    [
        (utc(2026, 1, 14, 6, 29), None),  # the day's gate is still ahead
        (utc(2026, 1, 14, 6, 45), utc(2026, 1, 15, 4, 25)),  # five minutes before the next planning
        (utc(2026, 1, 15, 4, 0), None),
        (utc(2026, 1, 15, 5, 0), None),
        (utc(2026, 1, 15, 7, 0), utc(2026, 1, 15, 23, 0)),  # the end of delivery
        (utc(2026, 1, 20, 12, 0), utc(2026, 1, 20, 13, 0)),
    ],
)
def test_a_scheduled_proof_delays_no_plan(settings, now, end):
    assert day_times.proving_deadline(settings, date(2026, 1, 15), now) == end

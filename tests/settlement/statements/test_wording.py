"""What a statement says in each case. The sample is rendered with other amounts; nothing is solved or signed."""

import re
import tarfile
from importlib import resources
from itertools import product
from pathlib import Path

import lxml.html
import pytest

from tieline.settlement.inputs.own_templates import template_notes
from tieline.settlement.statements.documents import Invoice, Statement
from tieline.settlement.statements.rendering import Renderer
from tieline.settlement.statements.template_trial import sample, template_problems

TEMPLATES = resources.files("tieline.templates") / "statements"
RELEASES = Path(__file__).parents[2] / "release"


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    """Gives the HTML page of Centre's sample statement, with some fields changed."""
    renderer = Renderer(tmp_path_factory.mktemp("market"))
    statement = sample(Statement).model_copy(update={"held_because": [], "warnings": []})
    return lambda **fields: lxml.html.fromstring(renderer.html(statement.model_copy(update=fields), {}))


def words(page, path="//main"):
    return " ".join(" ".join(page.xpath(path)[0].itertext()).split())


def lead(page):
    return words(page, "//*[@class='headline']/p")


def revised(before, now, is_invoiced):
    """The fields of a second revision. The amounts are whole euros."""
    transfers = {"transfer": 100 * now, "transfer_before": 100 * before, "transfer_change": 100 * (now - before)}
    totals = sample(Statement).totals.model_copy(update=transfers)
    if not is_invoiced:
        return {"totals": totals, "billed_revision": None, "billed_before": 0, "billed_in": []}
    return {"totals": totals, "billed_revision": 1, "billed_before": 100 * before, "billed_in": ["TL-7"]}


@pytest.mark.parametrize(
    ("before", "now", "change", "verdict", "left"),
    [
        (-100, -86, "pays EUR 14.00 less", "Centre is to be credited", 14),
        (-100, -114, "pays EUR 14.00 more", "Centre is still to pay", 14),
        (100, 86, "receives EUR 14.00 less", "Centre is to give back", 14),
        (100, 114, "receives EUR 14.00 more", "Centre is still to receive", 14),
        (100, -5, "pays EUR 5.00 in place of receiving EUR 100.00", "Centre is still to pay", 105),
        (-9, 5, "receives EUR 5.00 in place of paying EUR 9.00", "Centre is still to receive", 14),
        (0, -5, "pays EUR 5.00 in place of nothing", "Centre is still to pay", 5),
        (-100, -100, "pays the same", "Nothing more is to be billed", 0),
        (-9, 0, "no longer pays EUR 9.00", "Centre is to be credited", 9),
        (9, 0, "no longer receives EUR 9.00", "Centre is to give back", 9),
        (0, 0, "still neither pays nor receives", "Nothing more is to be billed", 0),
    ],
)
def test_a_revision_leads_with_what_is_left_and_says_whether_the_day_was_invoiced(
    printed, before, now, change, verdict, left
):
    invoiced = printed(**revised(before, now, is_invoiced=True))
    not_invoiced = printed(**revised(before, now, is_invoiced=False))

    assert lead(invoiced) == f"{verdict} for this day EUR {left}.00"
    verb = "receives" if now > 0 else "pays"
    assert lead(not_invoiced).endswith(f"{verb if now else 'neither pays nor receives'} for this day EUR {abs(now)}.00")
    for page in (invoiced, not_invoiced):
        assert f"Against revision 1, Centre {change}." in words(page)
    assert "The day was invoiced in TL-7. What was invoiced stands" in words(invoiced)
    assert "is not added to it. No invoice had billed the day" in words(not_invoiced)


@pytest.mark.parametrize(
    ("before", "now", "row"),
    [
        (100, -5, "receives 100.00 pays 5.00 105.00 to pay"),
        (-100, 5, "pays 100.00 receives 5.00 105.00 to receive"),
        (-100, -86, "pays 100.00 pays 86.00 pays 14.00 less"),
    ],
)
def test_an_invoice_gives_the_difference_that_a_correction_bills(tmp_path, before, now, row):
    invoice = sample(Invoice)
    amounts = {"billed_before": 100 * before, "transfer": 100 * now, "amount": 100 * (now - before)}
    line = invoice.lines[0].model_copy(update={"revision": 2, "revision_before": 1, **amounts})
    page = Renderer(tmp_path).html(invoice.model_copy(update={"lines": [line], "cancels": None}), {})
    assert row in words(lxml.html.fromstring(page))


def test_an_annulment_takes_back_only_what_was_invoiced(printed):
    invoiced = printed(annulled=True, **revised(-100, 0, is_invoiced=True))
    not_invoiced = printed(annulled=True, **revised(-100, 0, is_invoiced=False))
    never_settled = printed(annulled=True, revision=1, **revised(0, 0, is_invoiced=False))

    assert lead(invoiced) == "Centre is to be credited for this day EUR 100.00"
    assert lead(not_invoiced) == lead(never_settled) == "Centre neither pays nor receives for this day EUR 0.00"
    assert "This day is annulled" in words(never_settled) and "Against revision" not in words(never_settled)


def test_a_held_revision_is_not_payable_but_what_was_invoiced_stands(printed):
    page = printed(held_because=["A hold is on it: A meter."], **revised(-100, -114, is_invoiced=True))

    assert lead(page) == "Centre is still to pay for this day, if it is released EUR 14.00"
    assert "A hold is on it: A meter. No invoice bills this revision until it is released." in words(page)
    assert "What was invoiced stands" in words(page)


@pytest.mark.parametrize(
    ("saving", "gain", "expected"),
    [
        (100, 70, "a saving of EUR 100.00 .* better off by EUR 30.00, so the parties expected a gain of EUR 70.00"),
        (100, 130, "a saving of EUR 100.00 .* worse off by EUR 30.00, so the parties expected a gain of EUR 130.00"),
        (100, 100, "a saving of EUR 100.00 .* no better or worse off, so the parties expected a gain of EUR 100.00"),
        (100, -20, "a saving of EUR 100.00 .* better off by EUR 120.00, so the parties expected a loss of EUR 20.00"),
        (100, 0, "a saving of EUR 100.00 .* better off by EUR 100.00, so the parties expected neither a gain nor"),
        (-10, 20, "no saving, but a rise of EUR 10.00 .* worse off by EUR 30.00, .* expected a gain of EUR 20.00"),
        (0, 20, "no saving in all areas together. .* worse off by EUR 20.00, .* expected a gain of EUR 20.00"),
    ],
)
def test_the_neighbours_part_lies_between_the_saving_and_the_gain(printed, saving, gain, expected):
    period = sample(Statement).periods[0]
    period = period.model_copy(update={"expected_gain": 100 * saving, "expected_gain_of_members": 100 * gain})
    paragraph = words(printed(periods=[period]), "//h2[.='What the plan expected']/following::p")

    assert re.match(f"The plan expected {expected}", paragraph)


def test_without_neighbours_the_saving_is_the_expected_gain(printed):
    period = sample(Statement).periods[0].model_copy(update={"expected_gain": 500, "expected_gain_of_members": 500})
    text = words(printed(periods=[period], neighbours=[]))

    assert "EUR 5.00 in all areas together. There are no neighbours, so the parties expected a gain of EUR 5.00" in text


@pytest.mark.parametrize(
    ("reserve", "neighbours", "sentence", "row"),
    [
        (900, 100, "EUR 10.00 less than", "Plus what the neighbours lost 1.00"),
        (100, -900, "EUR 8.00 more than", "Less what went to the neighbours -9.00"),
        (100, -100, "the same as", "Less what went to the neighbours -1.00"),
    ],
)
def test_the_realised_gain_is_the_parties_own(printed, reserve, neighbours, sentence, row):
    statement = sample(Statement)
    causes = dict.fromkeys(statement.gain_by_cause, 0) | {"reserve": reserve, "neighbours": neighbours}
    totals = statement.totals.model_copy(update={"gain": reserve + neighbours})
    text = words(printed(gain_by_cause=causes, totals=totals))

    assert f"The coordinated markets cost the parties {sentence} the existing ones" in text
    assert row in text


@pytest.mark.parametrize(
    ("target", "meaning"),
    [
        ("marginal", "what it adds to the saving of all the others"),
        ("proportional", "splits the saving by what each party adds"),
        ("equal", "splits the saving equally"),
        ("demand", "by each party’s demand"),
        ({"Centre": 2.0, "North": 0.5}, "by weights (Centre 2, North 0.5)"),
    ],
)
def test_the_fairness_target_is_explained(printed, target, meaning):
    rules = sample(Statement).rules.model_copy(update={"fairness": target})
    assert meaning in words(printed(rules=rules))


def test_all_text_has_the_contrast_that_wcag_asks_for():
    def luminance(colour):
        channels = [byte / 255 for byte in bytes.fromhex(colour[1:])]
        red, green, blue = (each / 12.92 if each <= 0.04045 else ((each + 0.055) / 1.055) ** 2.4 for each in channels)
        return 0.2126 * red + 0.7152 * green + 0.0722 * blue

    style = (TEMPLATES / "style.css").read_text("utf-8").replace("#fff;", "#ffffff;")
    for name, colour in re.findall(r"(--\w+): (#\w+)", style):
        style = style.replace(f"var({name})", colour)
    inks = set(re.findall(r" color: (#\w+)", style))
    inks |= set(re.findall(r'<svg .* fill="(#\w+)"', (TEMPLATES / "chart.svg.j2").read_text("utf-8")))
    papers = set(re.findall(r"background: (#\w+)", style))

    assert len(inks) >= 3 and len(papers) >= 3
    for ink, paper in product(inks, papers):
        assert (luminance(paper) + 0.05) / (luminance(ink) + 0.05) >= 4.5, (ink, paper)
    in_the_pdf = set(re.findall(r'rgb\("(#\w+)"\)', (TEMPLATES / "layout.typ.j2").read_text("utf-8")))
    assert in_the_pdf <= set(re.findall(r"#\w+", style))


def copy_templates_of_release_2(market, copied):
    (market / "templates").mkdir()
    with tarfile.open(RELEASES / "0.2.0/stored.tar.xz") as archive:
        for member in archive:
            if member.isfile() and re.match(f"./templates/({copied})", member.name):
                (market / member.name).write_bytes(archive.extractfile(member).read())


@pytest.mark.parametrize("copied", [".*", "statement|invoice", "common|gain|layout|style|chart"])
def test_templates_copied_from_release_2_fit_the_others(tmp_path, copied):
    copy_templates_of_release_2(tmp_path, copied)

    assert len(list(tmp_path.glob("templates/*"))) >= 2
    assert template_problems(tmp_path) == set()


def test_release_2s_statement_template_gets_a_note_and_a_fresh_copy_none(tmp_path):
    copy_templates_of_release_2(tmp_path, "statement")
    assert list(template_notes(tmp_path)) == [
        "templates/statement.j2 is from an earlier release, and prints no amount left to pay after a revision. "
        "Copy it afresh."
    ]

    (tmp_path / "templates/statement.j2").write_bytes((TEMPLATES / "statement.j2").read_bytes())
    assert list(template_notes(tmp_path)) == []

"""What a page's HTML makes of the texts that it is given."""

import re
from html import unescape

from tieline.settlement.reporting.html_pages import report_html
from tieline.settlement.reporting.page import Page, Steps, Table


def test_a_command_between_backticks_is_set_as_code_in_every_kind_of_text():
    remark = "Run `tieline reissue <DIR>`."
    parts = [remark, Table("Days", ["Day", "Why"], [["", remark]], remark, text_columns=2), Steps("", [(remark, "")])]
    html = report_html(Page("Status", parts, subtitle=remark, flags=[remark]))
    assert html.count("Run <code>tieline reissue &lt;DIR&gt;</code>.") == 6
    assert "`" not in html


def test_a_users_own_backticks_stay():
    assert "the `old` meter" in report_html(Page("Status", ["the `old` meter"]))


def test_a_columns_name_stays_text_in_the_labels_for_a_phone():
    name = "d'Or\"; color: red \\ Öst"
    html = report_html(Page("Wide", [Table("Wide", ["Day", *[name] * 5], [["1", *["1,000,000.00"] * 5]])]))
    labels = unescape(re.search('class="stacked" style="([^"]*)"', html)[1])
    assert labels.split(";")[0] == r"--column-2:'d\27 Or\22 \3b  color\3a  red \5c  Öst'"

import pytest

from tests.support.browser import open_page
from tests.support.cli import tieline, tieline_json
from tieline.domain.errors import BadInputError
from tieline.settlement.analysis.allocate import allocate_game, allocation_report

PAPER = "A1,0\nA2,0\nA3,0\nA1+A2,4460.5\nA1+A3,0\nA2+A3,826.8\nA1+A2+A3,4633.1\n"
NOT_MONOTONE = "a,0\nb,0\nc,0\na+b,10\na+c,0\nb+c,0\na+b+c,2\n"
TENNESSEE = "n,163520\nf,140826\np,250096\nn+f,301607\nn+p,378821\nf+p,367370\nn+f+p,412584\n"


@pytest.fixture
def game_file(tmp_path):
    def write(rows, header="coalition,value\n", encoding="utf-8"):
        (tmp_path / "game.csv").write_text(header + rows, encoding=encoding)
        return tmp_path / "game.csv"

    return write


def allocate(path, cost=False, imputations=False):
    return allocate_game(path, cost, imputations)


def test_the_papers_game(game_file):
    result = allocate(game_file(PAPER))
    assert (result["epsilon"], result["core_is_empty"], result["veto_players"]) == (0, False, ["A2"])
    assert result["epsilon_unclamped"] == pytest.approx(-86.3)
    assert result["allocations"]["least-core-marginal"] == pytest.approx({"A1": 1903.15, "A2": 2729.95, "A3": 0})
    assert result["max_excess"]["shapley"] == pytest.approx(172.6 / 3 + 826.8 / 6 - 172.6)
    assert {key: leaver for key, leaver in result["would_leave"].items() if leaver} == {"shapley": "A1+A2"}


def test_a_game_that_is_not_monotone_with_both_kinds_of_nucleolus(game_file):
    result = tieline_json("allocate", game_file(NOT_MONOTONE), "--imputations")
    assert (result["epsilon"], result["core_is_empty"]) == (pytest.approx(4), True)
    for mechanism in ("least-core-marginal", "least-core-equal", "nucleolus"):
        assert result["allocations"][mechanism] == pytest.approx({"a": 3, "b": 3, "c": -4})
        assert result["max_excess"][mechanism] == pytest.approx(4)
    assert result["allocations"]["nucleolus-imputations"] == pytest.approx({"a": 1, "b": 1, "c": 0})
    assert result["max_excess"]["nucleolus-imputations"] == pytest.approx(8)


def test_a_cost_game_prints_payments(game_file):
    lines = tieline("allocate", game_file(TENNESSEE), "--cost").stdout.splitlines()
    assert "splitting a cost of 412,584.00" in lines[1]
    nucleolus = next(line for line in lines if line.startswith("Nucleolus"))
    assert nucleolus.split()[-4:] == ["93,540.00", "116,234.00", "202,810.00", "412,584.00"]


def test_a_spreadsheets_way_of_writing_gives_the_same_result(game_file):
    clean = allocate(game_file(PAPER))
    rows = PAPER.replace(",", ";").replace(".", ",").replace("A1+A2;", "A2 + A1;")
    assert allocate(game_file(rows, "Coalition;Value\n", "utf-8-sig")) == clean


def test_names_that_look_like_numbers_or_gaps_are_kept(game_file):
    result = allocate(game_file("007,1\nNA,3\nNA+007,10\n"))
    assert result["allocations"]["shapley"] == {"007": 4, "NA": 6}


def test_single_players_may_all_be_left_out_of_a_game_of_gains(game_file):
    result = allocate(game_file("a+b,10\n"))
    assert result["allocations"]["shapley"] == {"a": 5, "b": 5}
    assert "gain nothing alone" in result["notes"][0]
    with pytest.raises(BadInputError, match="there is none for 'a', 'b'"):
        allocate(game_file("a+b,10\n"), cost=True)


def test_one_player_has_no_unclamped_epsilon(game_file):
    result = allocate(game_file("a,5\n"))
    assert (result["epsilon"], result["epsilon_unclamped"], result["allocations"]["nucleolus"]) == (0, None, {"a": 5})
    assert "nothing to split" in allocation_report(result).parts[0].blocks[0]


@pytest.mark.parametrize(
    "rows, message",
    [
        (PAPER.replace("A1+A3,0\n", ""), r"game.csv.*there is none for 'A1\+A3'"),
        (PAPER.replace("A3,0\nA1+A2", "A1+A2"), "there is none for 'A3'"),
        (PAPER + "A2+A1,7\n", r"rows 5\D+9: coalition 'A1\+A2' is given more than once"),
        (PAPER + "A1++A2,7\n", "row 9.*no member beside it"),
        (PAPER + ",7\n", "row 9.*no coalition"),
        (PAPER.replace("826.8", ""), "row 7"),
        (PAPER.replace("826.8", "inf"), "row 7"),
        ("+".join("abcdefghijklmnopqrstuvwxyz") + ",1\n", "26 players; the limit is 16"),
        ("", "game.csv"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(game_file, rows, message):
    with pytest.raises(BadInputError, match=message):
        allocate(game_file(rows))


def test_a_game_without_imputations_is_bad_input(game_file):
    result = tieline("allocate", game_file("a,2\nb,2\na+b,3\n"), "--imputations", status=2)
    assert "no imputations" in result.stderr
    assert result.stdout == ""


def test_a_report_cannot_replace_an_input(game_file):
    path = game_file(PAPER)
    tieline("allocate", path, "--html", path, status=2)
    assert path.read_text().endswith(PAPER)


def test_names_stay_text_in_the_terminal_and_on_the_page_and_bars_are_to_scale(game_file, tmp_path):
    tag, markup = "<img src=x>&", "[red]{{x}}"
    path = game_file(f"{tag},-20\n{markup},20\n{tag}+{markup},20\n")
    printed = tieline("allocate", path, "--html", tmp_path / "report.html").stdout
    assert f"{tag}+{markup}" in printed

    with open_page(tmp_path / "report.html") as page:
        assert page.locator("img").count() == 0
        assert page.locator("th").all_inner_texts()[3:5] == [tag, markup]
        chart = page.get_by_role("img", name="Benefit")
        loss, gain = (chart.locator("rect", has_text="Shapley").nth(each).bounding_box() for each in (0, 1))
    assert gain["width"] == pytest.approx(3 * loss["width"], rel=0.01)  # the benefits are -10 and 30
    assert loss["x"] + loss["width"] == pytest.approx(gain["x"], abs=0.5)

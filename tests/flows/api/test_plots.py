import io
import sys

import matplotlib
import pytest
from matplotlib import pyplot

from tests.support.markets import DAY, rename_areas, write_market
from tieline import BadInputError, Market, TielineError

ODD = r"_<i>$\frac$"


@pytest.fixture
def market(tmp_path):
    matplotlib.use("agg")
    rename_areas(write_market(tmp_path), {"A1": ODD})
    yield Market(tmp_path, workers=1)
    pyplot.close("all")


def drawn(ax):
    ax.figure.savefig(io.BytesIO())
    return ax


def test_the_bars_are_the_gains_and_a_name_is_no_markup(market):
    study = market.study(DAY)
    paid, kept = ([bar.get_width() for bar in bars] for bars in drawn(study.plot()).containers)
    assert (paid, kept) == (study.gains["paid"].tolist(), study.gains["no_transfer"].tolist())
    assert "<i>" not in study._repr_html_()


def test_a_picture_says_what_it_covers_and_who_has_left(market):
    words = " ".join(text.get_text() for text in market.what_if(DAY, leaves="A3").plot().texts).replace("\n", " ")
    assert all(each in words for each in ("has left", "What if: A3 leaves", "over 1 period", "PENALTIES"))


def test_the_curves_are_the_benefits_at_each_factor(market):
    result = market.what_if(DAY, wind={"A2": [0, 0.5]})
    ax = drawn(result.plot())
    assert [list(line.get_xdata()) for line in ax.lines] == [[0, 0.5, 1]] * 3
    assert [list(line.get_ydata()) for line in ax.lines] == result.benefits.T.to_numpy().tolist()
    assert len(ax.get_legend().get_texts()) == 3
    shapley = drawn(result.plot_party(ODD)).lines[5]
    assert list(shapley.get_ydata()) == result.by_mechanism.loc["shapley", ODD].tolist()
    with pytest.raises(BadInputError, match="no party 'A1'"):
        result.plot_party("A1")


def test_every_analysis_draws_and_shows_a_table(market):
    market.plan(DAY)
    assert "<table" in market.settle(DAY)._repr_html_()
    for result in (
        market.compare(DAY),
        market.sweep(DAY, "A2+A3", points=3),
        market.sensitivity(DAY),
        market.what_if(DAY, leaves=ODD),
        market.backtest(),
    ):
        assert drawn(result.plot()).has_data()
        assert "<table" in result._repr_html_()
        assert "<i>" not in result._repr_html_()


def test_without_matplotlib_it_says_what_to_install(market, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(TielineError, match="need matplotlib"):
        market.study(DAY).plot()

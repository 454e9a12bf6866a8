"""The three-area example of Karaca, Delikaraoglou, Hug and Kamgarpour (section 6.1), run from its inputs alone."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from tieline.domain.errors import TielineError
from tieline.flows.engines.choosing import open_engine
from tieline.flows.steps import PlanJob, SettleJob
from tieline.settlement.inputs.starter import STARTER_DAYS, write_starter_market
from tieline.settlement.ledger.plan_records import StoredPlan
from tieline.settlement.ledger.settlement_records import StoredSettlement
from tieline.settlement.reporting.page import Page, Table
from tieline.settlement.reporting.terminal import print_page
from tieline.settlement.runs.json_documents import plan_document, settlement_document
from tieline.settlement.runs.revisions import revision_of


@dataclass(frozen=True)
class PaperFigure:
    name: str
    computed: float
    published: float
    decimals: int = 1  # that the paper prints

    @property
    def agrees(self) -> bool:
        """Whether the two are within one unit of the paper's last digit. The paper adds up rounded figures."""
        return abs(self.computed - self.published) < 10.0**-self.decimals


@dataclass(frozen=True)
class DemoResult:
    market: Path
    plans: list[StoredPlan]
    settlements: list[StoredSettlement]
    statements: list[Path]  # each with a signature that was checked

    def figures(self) -> list[PaperFigure]:
        """Returns each figure that the paper publishes, beside the computed one."""
        [period] = self.plans[0].periods
        shares = period.plan.coordinated.reserve_share
        figures = [
            PaperFigure("χ of border A1+A2", shares["A1+A2"], 0, decimals=4),
            PaperFigure("χ of border A2+A3", shares["A2+A3"], 0.0592, decimals=4),
            PaperFigure("Expected cost, existing market", period.expected_cost_existing / 100, 17871.2),
            PaperFigure("Expected cost, coordinated", period.expected_cost_coordinated / 100, 13238.0),
        ]
        for scenario, stored, costs, base_costs, benefits in (
            ("s1", self.settlements[0], (14431.2, 12901.2), (4348.4, 9853.8, 229.0), (628.5, 901.5, 0)),
            ("s2", self.settlements[1], (23031.2, 13743.4), (16348.4, 3453.8, 3229.0), (3815.2, 5472.6, 0)),
        ):
            totals = stored.settlement.totals
            figures.append(PaperFigure(f"{scenario}: cost, existing market", totals.cost_existing / 100, costs[0]))
            figures.append(PaperFigure(f"{scenario}: cost, coordinated", totals.cost_coordinated / 100, costs[1]))
            for name, cents, published in (
                ("base cost", totals.base_cost, base_costs),
                ("realised benefit", totals.benefit, benefits),
            ):
                for area, figure in zip(sorted(cents), published, strict=True):
                    figures.append(PaperFigure(f"{scenario}: {name} of {area}", cents[area] / 100, figure))
        return figures

    def print(self) -> None:
        rows = [
            [each.name, f"{each.computed:,.{max(each.decimals, 2)}f}", f"{each.published:,.{each.decimals}f}"]
            for each in self.figures()
        ]
        title = f"Scenario s1 happens on {STARTER_DAYS[0]} and s2 on {STARTER_DAYS[1]}; amounts in EUR"
        closing = [
            f"The ledger and {len(self.statements)} signed statements verify.",
            "These days are past, so their plans are marked late.",
            f"Open {self.statements[0]}, or try: tieline status {self.market}",
        ]
        table = Table(title, ["Figure", "Tieline", "Paper"], rows)
        print_page(Page("The paper's three-area example", [table], flags=closing))

    def document(self) -> dict[str, Any]:
        return {
            "market": str(self.market),
            "figures": [asdict(figure) | {"agrees": figure.agrees} for figure in self.figures()],
            "plans": [plan_document(plan) for plan in self.plans],
            "settlements": [settlement_document(revision_of(self.market, each)) for each in self.settlements],
            "statements": [str(path) for path in self.statements],
        }

    def require_agreement(self) -> None:
        if differing := [figure.name for figure in self.figures() if not figure.agrees]:
            raise TielineError(f"These figures differ from the paper's: {'; '.join(differing)}.")


def run_demo(market: Path, direct: bool) -> DemoResult:
    write_starter_market(market)
    with open_engine(direct) as engine:
        plans = [engine.plan(PlanJob(market, day, workers=1)) for day in STARTER_DAYS]
        settlements = [engine.settle(SettleJob(market, day, workers=1)) for day in STARTER_DAYS]
        engine.verify(market)
    return DemoResult(market, plans, settlements, _verified_statements(market))


def _verified_statements(market: Path) -> list[Path]:
    from tieline.settlement.statements.certificates import trust_anchor
    from tieline.settlement.statements.document_checks import verify_statement

    statements = sorted(market.glob("statements/*/*/*.pdf"))
    for statement in statements:
        if not (found := verify_statement(statement, trust_anchor(market))).ok:
            raise TielineError(f"{statement} does not verify: {found.made[-1].detail}")
    return statements

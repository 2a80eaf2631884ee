"""The part of the report that sets our values beside the paper's, and says where they disagree."""

from collections.abc import Iterator

from relay_opt.studies import labels, markdown, statistics
from relay_opt.studies.comparison import PUBLISHED, Cell, Table
from relay_opt.studies.results import Results

_POWER_TOLERANCE = 1e-6
_READING = (
    "The paper does not state its source power; 10 is inferred from its tables. Each cell reads *published* / *ours "
    "(95% interval)*. The paper's channels are not available, so both values carry sampling error. A cell is **bold** "
    "where Fisher's exact test, which allows for both, gives p < 0.05. Chance alone marks up to one cell in twenty, "
    "and in clusters, because a table's cells share their channels. `comparison.csv` has every count and p-value."
)
_TOPICS = {
    "feasibility": (
        "Feasibility",
        "The share of channels whose relaxation has a solution. One set of 100 channels lies behind a whole published "
        "table, so a lucky or unlucky set moves a whole row. The whole table's test allows for that, by resampling "
        "channels. Our moment methods also use the exact second moment, which the paper's tables of terms understate; "
        "that can only lower our rates.",
    ),
    "rank": (
        "Rank of the relaxation",
        "Shares of the feasible channels. The rank is the first k whose eigenvalue is over 10⁴ times the next. For a "
        "solution near that threshold, it depends on the solver's accuracy.",
    ),
    "randomization": (
        "Randomization",
        "The mean share of Gaussian draws that are feasible, with a bootstrap interval over channels. These are not "
        "tested, because they measure different procedures: relay-opt aligns the phases of each draw and rescales it "
        "onto the constraint. Most published values also rest on fewer than ten channels.",
    ),
    "satisfaction": (
        "Satisfaction counts",
        "Error variance 0.002, ρ = 0.1, target 18 dB. Channels that both methods serve, by the share of 10,000 sampled "
        "errors that meet the target. Published counts are shown as shares.",
    ),
    "noise mismatch": (
        "Noise mismatch",
        "The same designs, made for a noise variance of 0.25, under more noise at the relays and the receiver.",
    ),
    "error mismatch": (
        "Error mismatch",
        "The same designs, made for an error variance of 0.002, under larger errors on both hops. The next section "
        "tests one cause that a disagreement here could have.",
    ),
    "reread": (
        "Error mismatch, read another way",
        "A diagnostic, and no part of the reproduction. Here the stated ratio of variances multiplies the errors "
        "themselves, so a stated 0.0028 (1.4 times 0.002) acts as 0.00392. If this table agrees where the one above "
        "does not, the published experiment probably scaled its errors in that way.",
    ),
}


def sections(results: Results, tables: list[Table]) -> Iterator[str]:
    """The blocks of Markdown."""
    yield f"The paper: {PUBLISHED['source']}."
    yield _READING
    yield "## Where we agree and disagree"
    yield markdown.table(
        ("Topic", "Table", "Values tested", "Differ", "By chance, on average", "Finding"), map(_tally, tables)
    )
    for topic, (heading, note) in _TOPICS.items():
        yield f"## {heading}"
        yield note
        for table in tables:
            if table.topic == topic:
                yield f"### {table.title[0].upper()}{table.title[1:]}"
                yield _grid(table)
        if topic == "randomization":
            yield from _rounding(results)
    yield from _theorem(results)


def _tally(table: Table) -> tuple[str, ...]:
    tested = sum(cell.p_value is not None for cell in table.cells)
    differ = sum(cell.differs for cell in table.cells)
    by_chance = f"up to {statistics.LEVEL * tested:.1f}" if tested else markdown.NONE
    return _TOPICS[table.topic][0], table.title, str(tested), str(differ), by_chance, _finding(table)


def _finding(table: Table) -> str:
    """Without a test of the whole table, Bonferroni's bound stands in: it holds however the cells depend."""
    p_values = [cell.p_value for cell in table.cells if cell.p_value is not None]
    if not p_values:
        return "not comparable"
    if min(p_values) >= statistics.LEVEL:
        return "no difference found"
    p_value = table.p_value or min(1.0, len(p_values) * min(p_values))
    shown = "p < 0.001" if p_value < 0.001 else f"p = {p_value:.2g}"
    return f"{'**disagrees**' if p_value < statistics.LEVEL else 'within chance'} (whole table: {shown})"


def _grid(table: Table) -> str:
    cells = {(cell.row, cell.column): _cell_text(cell) for cell in table.cells}
    rows, columns = (list(dict.fromkeys(names)) for names in zip(*cells, strict=True))
    return markdown.table(("", *columns), ((row, *(cells.get((row, at), "") for at in columns)) for row in rows))


def _cell_text(cell: Cell) -> str:
    form = ".4f" if cell.published_cases > 1000 or 0 < cell.published < 0.001 else ".3f"
    text = f"{cell.published:{form}} / {markdown.estimate(cell.ours, cell.interval, form)}"
    return f"**{text}**" if cell.differs else text


def _rounding(results: Results) -> Iterator[str]:
    higher = [design for design in results.designs if (design.rank or 1) > 1]
    found = sum(design.status == "solved" for design in higher)
    yield f"In all, {len(higher):,} relaxations had a rank above one, and {found:,} of them gave a beamformer."


def _theorem(results: Results) -> Iterator[str]:
    yield "## Theorem 2: m2 against b2"
    yield (
        "For ρ between e⁻⁸ and 0.00045, whatever `m2` accepts `b2` accepts too. A counterexample is a channel that "
        "is feasible for `m2`, and either infeasible for `b2` or dearer in its relaxation."
    )
    rows = []
    for point in results.points(max_outage=PUBLISHED["feasibility"][-1]["max_outage"]):
        bernstein = {design.channel: design.power_bound for design in results.at(point, "b2")}
        pairs = [(d.power_bound, bernstein[d.channel]) for d in results.at(point, "m2") if d.channel in bernstein]
        broken = sum(b2 is None or b2 > m2 * (1 + _POWER_TOLERANCE) for m2, b2 in pairs if m2 is not None)
        feasible = (
            sum(bound is not None for bound in bounds) for bounds in ([p[0] for p in pairs], [p[1] for p in pairs])
        )
        rows.append((labels.describe(point, ("relays",)), *map(str, feasible), str(broken)))
    yield markdown.table(("Point", "Feasible for m2", "Feasible for b2", "Counterexamples"), rows)

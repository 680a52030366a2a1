"""The tables that run.py prints."""

from collections.abc import Iterable
from typing import Any

Results = dict[str, dict[str, dict[str, Any]]]

MODELS = ["burgers_n5", "burgers_n12", "burgers_n23", "burgers_n50", "heat_n4", "heat_n8_lifted"]
CONTENDERS = {
    "generated": "**generated**",
    "generated_paper": "generated, the paper's Newton",
    "generic": "generic kernels, the same solver",
    "generic_paper": "generic kernels, the paper's Newton",
    "literal": "the paper's formulas, literally",
    "ecsw": "ECSW",
    "casadi": "CasADi's C, the paper's Newton",
    "numpy": "NumPy, the paper's Newton",
}
# A projection, its contender, the rival's, and what the ratio shows.
RIVALS = [
    ("galerkin", "generated_paper", "casadi", "CasADi's C, both under the paper's Newton"),
    ("galerkin", "generated", "casadi", "the same, with romc's solver on romc's side only"),
    ("galerkin", "generated", "generic", "generic kernels, both under romc's solver"),
    ("lspg", "generated_paper", "literal", "the literal formulas, both under the paper's Newton"),
    ("lspg", "generated", "ecsw", "ECSW, both under romc's solver"),
]
PROJECTIONS = {"galerkin": "Galerkin", "lspg": "LSPG"}


def table(titles: list[str], rows: Iterable[list[str]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in [titles, ["---"] * len(titles), *rows])


def number(value: float | None) -> str:
    """Three significant digits."""
    return (
        "–"
        if value is None
        else f"{float(f'{value:.3g}'):,g}"
        if value < 1e5
        else f"{float(f'{value:.3g}'):,.0f}"
    )


def per_step(results: Results, group: str, name: str) -> float | None:
    entry = results[group].get(name)
    return None if entry is None else float(entry["ns"] / entry["steps"])


def across(results: Results, projection: str, name: str) -> list[str]:
    return [number(per_step(results, f"{model}_{projection}", name)) for model in MODELS]


def ratios(results: Results) -> str:
    def ratio(projection: str, contender: str, rival: str, n: int) -> str:
        group = f"burgers_n{n}_{projection}"
        other = per_step(results, group, rival)
        own = per_step(results, group, contender)
        return "–" if other is None or own is None else f"{number(other / own)}×"

    rows = (
        [
            f"{PROJECTIONS[projection]}: {label}",
            *(ratio(projection, own, other, n) for n in [12, 23]),
        ]
        for projection, own, other, label in RIVALS
    )
    return table(["generated code against", "n = 12", "n = 23"], rows)


def steps(results: Results) -> str:
    rows = [
        [f"{title}: {label}", *cells]
        for projection, title in PROJECTIONS.items()
        for name, label in CONTENDERS.items()
        if set(cells := across(results, projection, name)) != {"–"}
    ]
    full = (number(per_step(results, f"{model.split('_')[0]}_full", "romc")) for model in MODELS)
    rows.append(["romc's full model", *full])
    return table(["ns per step", *MODELS], rows)


def variations(results: Results) -> str:
    rows = []
    for projection, title in PROJECTIONS.items():
        groups = [results[f"{model}_{projection}"] for model in MODELS]
        rows += [
            [f"{title}: the worst step", *(number(g["generated"]["worst"]) for g in groups)],
            [f"{title}: square-wave inputs", *across(results, projection, "generated_square")],
            [
                f"{title}: their worst step",
                *(number(g["generated_square"]["worst"]) for g in groups),
            ],
            [f"{title}: f32", *across(results, projection, "generated_f32")],
            [f"{title}: default x86-64 build", *across(results, projection, "default")],
        ]
    return table(["generated code, ns per step", *MODELS], rows)


def roofline(results: Results) -> str:
    peak = results["roofline"]["peak"]["operations"] / results["roofline"]["peak"]["ns"]

    def cell(group: dict[str, dict[str, Any]], part: str) -> str:
        own, stream = group[part], group[f"{part}_stream"]
        arithmetic, memory = own["operations"] / peak, own["bytes"] * stream["ns"] / stream["bytes"]
        share, limit = max(arithmetic, memory) / own["ns"], "F" if arithmetic > memory else "B"
        return f"{number(own['ns'])} ({share:.0%} {limit})"

    rows = (
        [f"{title}: {part}", *(cell(results[f"{model}_{projection}"], part) for model in MODELS)]
        for projection, title in PROJECTIONS.items()
        for part in ["residual", "jacobian", "solve", "factorise"]
    )
    streams = [
        results[group]["residual_stream"]
        for group in ["burgers_n12_galerkin", "burgers_n23_galerkin", "burgers_n50_lspg"]
    ]
    bandwidths = ", ".join(number(stream["bytes"] / stream["ns"]) for stream in streams)
    limits = f"Peak: {number(peak)} multiply-adds per ns. Bytes per ns, L1 to L3: {bandwidths}.\n\n"
    return limits + table(["ns (share of the limit)", *MODELS], rows)

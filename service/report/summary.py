"""The answers, in plain sentences."""

from math import isnan, prod
from typing import NamedTuple

from flatheat.numerics.rates import Verdict
from flatheat.numerics.rates.shapes import SYMBOLS

from .advice import TOLERANCES, Choice
from .study import Study, label
from .tables import RATES, STATEMENTS, evidence
from .tabulation import count, power, text
from .tightness import contradictions


class Answer(NamedTuple):
    verdict: Verdict
    short: str
    sentence: str


def headline(study: Study) -> tuple[Verdict, str]:
    """The sweep's verdict, and the one thing to know: a fault, or else how the bounds fare."""
    verdict, _, on_rates = rates_answer(study)
    wrong = contradictions(study.bounds | study.intervals)
    if where := ", ".join(f"{name} in {count(cells, 'cell')}" for name, cells in wrong.items()):
        return Verdict.VIOLATED, f"Stored errors break their proved bounds: {where}."
    if verdict is Verdict.VIOLATED:
        return verdict, on_rates
    if not study.advice.recommended:
        return verdict, recommendation(study)
    return verdict, on_bounds(study) if study.bounds else on_rates


def on_bounds(study: Study) -> str:
    if not study.bounds:
        return (
            "This cube has no proved bounds. A new sweep has them, unless it sets bounds = false."
        )
    part, total = study.bounds.get("theta_bound"), study.cells_judged
    if not (part and (under := part.counts["under"])):
        return "No cell has both a resolved error and a finite proved bound to compare."
    cells = f"All {total:,} cells lie" if total > 1 else "The one cell lies"
    if under < total:
        cells = f"{under:,} of {total:,} cells are seen to lie"
    median, typically = part.figures["median"], "typically " * (total > 1)
    tight = f", which is {typically}{text(median)} times that error" if median else ""
    return f"{cells} under the proved bound on the series' error{tight}."


def recommendation(study: Study) -> str:
    advice, choice = study.advice, study.advice.shown
    cell = f"ī = {choice.cell.i_bar}, k̄ = {choice.cell.k_bar}, n̄ = {choice.cell.n_bar}"
    cell += f" with {label(choice.group)}"
    if advice.recommended:
        claim = f"estimated, not proved, to stay within {text(choice.applied_error)}"
        if advice.by_proof:
            claim = f"proved to stay within {text(choice.applied_bound, 'upper')}"
            if advice.target and choice.applied_bound > advice.target:
                claim += f" (by estimate, {text(choice.applied_error)})"
        noise = f"Float64 round-off adds about {power(choice.round_off)}"
        if isnan(choice.round_off):
            noise = "Its round-off in float64 is unresolved"
        elif choice.round_off > choice.known_error:
            noise += ", which flatheat.trajectory avoids"
        if advice.target:
            use = f"Use {cell} for an error under {power(advice.target)}."
        else:
            use = f"No cell reaches {power(TOLERANCES[0])}; {advice.to_reach[TOLERANCES[0]]}."
            use += f" The best is {cell}."
        return (
            f"{use} The rod's temperature is then {claim} of the exact solution, which ends at "
            f"zero. {noise}."
        )
    if isnan(choice.applied_error):
        why = "".join(f" ({reason})" for reason in study.reasons("unresolved", choice.group)[:1])
        return f"No control in this sweep can be recommended: its errors are unresolved{why}."
    return (
        f"No control in this sweep is usable: the best, {cell}, leaves an error of "
        f"{text(choice.applied_error)} in the rod, more than θ₀ itself. To lower it, "
        f"{advice.to_reach[TOLERANCES[0]]}."
    )


def on_useless(study: Study) -> str:
    series, rod = study.advice.useless.values()
    if not series + rod:
        return ""
    other = "" if rod == series else f" for the series, and in {rod:,} for the real rod"
    return (
        f"The error exceeds θ₀ itself (max|θ₀| = {text(study.advice.size)}) in {series:,} of "
        f"{count(study.cells, 'cell')}{other}: their controls are useless. To mend the worst of "
        f"them, {study.advice.to_mend_the_worst}."
    )


def terms_answer(study: Study) -> list[tuple[str, Choice | None, str, str]]:
    """For each tolerance: its name, the cell, how it is known, and whether float64 reaches it."""
    rows: list[tuple[str, Choice | None, str, str]] = []
    for tol, choice in study.advice.needed.items():
        if choice is None:
            rows.append((power(tol), None, f"not reached; {study.advice.to_reach[tol]}", ""))
            continue
        known = f"estimated {text(choice.applied_error)}"
        if choice.applied_bound <= tol:
            known = f"proved ≤ {text(choice.applied_bound, 'upper')}"
        total = choice.known_error + choice.round_off
        in_float = "unknown" if isnan(total) else "yes" if total <= tol else "no"
        rows.append((power(tol), choice, known, in_float))
    return rows


def rates_answer(study: Study) -> Answer:
    found = study.verdicts
    inside = found.total() - found[Verdict.OUTSIDE_THEOREM]
    if wrong := found[Verdict.VIOLATED]:
        sentence = f"The data violate Theorem 4 or Corollary 3 in {_some(wrong, inside)}."
        return Answer(Verdict.VIOLATED, "No.", sentence)
    if not inside:
        sentence = "This sweep has R' ≥ τ, where the paper's theorem says nothing."
        sentence += " Each cell's proved bound holds all the same." * bool(study.bounds)
        return Answer(Verdict.OUTSIDE_THEOREM, "Not covered.", sentence)
    if study.is_map and not found[Verdict.EXACT]:
        sentence = "With one value of each order, this sweep is a map over s, R' and τ."
        return Answer(Verdict.PRE_ASYMPTOTIC, "Not tested.", sentence)
    if not (seen := inside - found[Verdict.PRE_ASYMPTOTIC]):
        sentence = "Nothing contradicts the theorem, but the sweep is too short to show every rate."
        return Answer(Verdict.PRE_ASYMPTOTIC, "Not yet.", sentence)
    groups = _some(seen, inside)
    sentence = f"The error falls about as fast as the paper says, or faster, in {groups}."
    if seen < inside:
        return Answer(Verdict.CONSISTENT, "Partly.", f"{sentence} The others cannot tell yet.")
    return Answer(Verdict.CONSISTENT, "Yes.", sentence)


def _some(number: int, total: int) -> str:
    if total == 1:
        return "the one group that it covers (R' < τ)"
    which = f"{number:,} of the {total:,}" if number < total else f"all {total:,}"
    return f"{'both' if number == total == 2 else which} groups that it covers (R' < τ)"


def float_answer(study: Study) -> tuple[str, str]:
    """In a few words, and in sentences."""
    if not study.float_floor:
        return "Unknown.", "The error in float64 is unresolved or overflows in every cell."
    own, (best, key) = study.featured.judgement.float64, study.float_floor
    error, where = (best, key) if own.best_error is None else (own.best_error, study.featured.key)
    short = f"To about {power(error)}."
    sentence = f"That is the series' least error in float64 at {label(where)}."
    if (noise := study.advice.closest.round_off) < error / 10 and own.best_error is not None:
        short = "Further than these orders go."
        sentence = (
            f"At {label(where)} the series' least error in float64 is {power(error)}, and "
            f"round-off is only about {power(noise)}."
        )
    elif own.takes_over_at is not None:
        sentence += f" From ī = {own.takes_over_at} on, round-off leads and more terms do not help."
    if study.advice.recommended and study.advice.shown.round_off > 2 * error:
        sentence += " The round-off stated above counts the flux's too."
    if best < error / 2:
        sentence += f" The sweep's best is {power(best)}, at {label(key)}."
    if lost := study.totals["no_correct_digit"]:
        sentence += f" Round-off leaves no correct digit in {count(lost, 'cell')}."
    return short, sentence


def findings(study: Study) -> list[str]:
    """Everything else that was concluded. The last sentence says how far the cube was checked."""
    first = [recommendation(study), on_useless(study), on_bounds(study), on_intervals(study)]
    on_rates = [] if study.is_map else [on_undecided(study), _outside(study), on_envelopes(study)]
    rest = [first_violation(study), *on_rates, on_worst_case(study)]
    short, on_float = float_answer(study)
    last = [f"How far can float64 go? {short} {on_float}", on_trust(study)]
    sentences = [*first, rates_answer(study).sentence, *rest, *last]
    return [sentence for sentence in sentences if sentence and sentence != headline(study)[1]]


def on_intervals(study: Study) -> str:
    if not (part := study.intervals.get("applied_error")):
        return ""
    counts = part.counts
    return (
        f"The real rod's error is enclosed between two proved bounds in {counts['two_sided']:,} of "
        f"{count(counts['cells'], 'cell')}, and to within 2% in {counts['tight']:,}."
    )


def first_violation(study: Study) -> str:
    for group in study.groups:
        for part, subject in (group.judgement, ""), (group.judgement.worst_case, "worst-case "):
            for key, name in (RATES | STATEMENTS).items():
                if part and getattr(part, key).verdict is Verdict.VIOLATED:
                    return (
                        f"The first failure is {subject}{name} at {label(group.key)}. "
                        f"{getattr(part, key).reason} Run “flatheat verify” on the job before "
                        "doubting the proof."
                    )
    return ""


def on_undecided(study: Study) -> str:
    groups = study.verdicts[Verdict.PRE_ASYMPTOTIC]
    short = [counter[Verdict.PRE_ASYMPTOTIC] for counter in study.rate_verdicts]
    where = ", ".join(f"{n:,} in {symbol}" for n, symbol in zip(short, SYMBOLS, strict=True) if n)
    return bool(groups) * (
        f"In {count(groups, 'group')} the swept orders do not yet show the asymptotic rate"
        f"{f' ({where})' if where else ''}; the tables say what range to sweep."
    )


def _outside(study: Study) -> str:
    groups = study.verdicts[Verdict.OUTSIDE_THEOREM]
    return bool(groups) * f"Rates are given and not judged in {count(groups, 'group')} with R' ≥ τ."


def on_envelopes(study: Study, prefix: str = "") -> str:
    held_out, theorem, corollary = (study.totals[prefix + key] for key in ("held_out", *STATEMENTS))
    return bool(held_out) * (
        f"Envelopes fitted on the lower orders were tested on {count(held_out, 'higher cell')}: "
        f"{count(theorem, 'violation')} of Theorem 4's, and {corollary:,} of Corollary 3's."
    )


def on_worst_case(study: Study) -> str:
    if not study.featured.judgement.worst_case:
        return "This tests one θ₀. To test the theorem's “for all θ₀”, set worst_case = true."
    if (part := study.bounds.get("worst_theta_bound")) and (cells := part.counts["cells"]):
        return (
            f"For the worst θ₀ of norm 1, {part.counts['under']:,} of "
            f"{count(cells, 'resolved cell')} lie under the proved bound on the series' error."
        )
    return f"The worst θ₀ of norm 1 was swept too. {on_envelopes(study, 'worst_')}".strip()


def on_trust(study: Study) -> str:
    unresolved = study.totals["unresolved"]
    cells = "Every cell is resolved, which means that its errors were found to 1%."
    if unresolved:
        cells = f"Unresolved cells: {unresolved:,}, in which a value could not be found to 1%."
    if study.attrs.get("versions", {}).get("numerics") == 1:
        cells += (
            " The cube is from a release that could store a wrong value as ok: run “flatheat "
            "verify” on its job, or submit it again."
        )
    return f"{on_audit(study)} {cells}"


def _audited(study: Study) -> bool:
    """Whether any value was compared with mpmath."""
    return any(map(evidence, study.attrs.get("audit", {}).get("sample", ())))


def audit_failed(study: Study) -> bool:
    return _audited(study) and not study.attrs["audit"]["passed"]


def on_audit(study: Study) -> str:
    audit = study.attrs.get("audit", {})
    if _audited(study):
        never = [name for name, seen in audit.get("variables", {}).items() if not seen["compared"]]
        swept = prod(map(len, study.attrs["spec"]["axes"].values()))
        whole = " of the whole sweep" if study.cells < swept else ""
        return (
            f"An audit of {count(audit['cells'], 'cell')}{whole} in mpmath "
            f"{'passed' if audit['passed'] else 'FAILED'}: the largest relative difference is "
            f"{text(float(audit['largest_disagreement']))}, where 0.01 is allowed."
        ) + (f" It could compare no value of {', '.join(never)}." if never else "")
    if study.attrs["spec"].get("engine") == "mpmath":
        return "The whole sweep was computed in mpmath, so it needs no audit."
    if audit.get("uncompared") or audit.get("cells"):
        return "The audit could compare no value with mpmath, so this cube is not audited."
    return "No cell was audited in mpmath."

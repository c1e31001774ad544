"""The answer, in a few plain sentences."""

from collections import Counter
from math import prod

from flatheat.numerics.rates import Verdict
from flatheat.numerics.rates.shapes import SYMBOLS

from .data_tables import evidence
from .study import Group, Study
from .tabulation import text
from .verdict_tables import ENVELOPES, RATES


def headline(study: Study) -> tuple[Verdict, str]:
    """The verdict, and the sentence that opens the report: on the proved bounds, if it has them."""
    verdict, on_rates = _rates(study)
    if not study.tightness:
        return verdict, on_rates
    if wrong := [(name, part.above) for name, part in study.tightness.items() if part.above]:
        where = ", ".join(f"{name} in {count(cells, 'cell')}" for name, cells in wrong)
        return Verdict.VIOLATED, f"Stored errors exceed their proved bounds: {where}."
    part, total = study.tightness.get("theta_bound"), study.judged["status"].size
    if not (part and part.under):
        return verdict, "No cell has both a resolved error and a finite proved bound to compare."
    cells = f"All {total:,} cells lie" if total > 1 else "The one cell lies"
    if part.under < total:
        cells = f"No error exceeds its bound: {part.under:,} of {total:,} cells are seen to lie"
    median = part.as_json()["median"]
    tight = f", which is {text(median)} times the error in the median" if median else ""
    return verdict, f"{cells} under the proved bound on |θ − θ̄|{tight}."


def _rates(study: Study) -> tuple[Verdict, str]:
    found = Counter(group.judgement.verdict for group in study.groups)
    inside = found.total() - found[Verdict.OUTSIDE_THEOREM]
    if wrong := found[Verdict.VIOLATED]:
        where = _some(wrong, inside)
        return (
            Verdict.VIOLATED,
            f"The data violate Theorem 4 or Corollary 3 in {where} with R' < τ.",
        )
    if not inside:
        return Verdict.OUTSIDE_THEOREM, "This sweep has R' ≥ τ, where the theorem says nothing."
    if study.is_map and not found[Verdict.EXACT]:
        return Verdict.PRE_ASYMPTOTIC, (
            "With one value of each order, this sweep is a map over (s, R', τ) and gives no rates."
        )
    if found[Verdict.PRE_ASYMPTOTIC] == inside:
        return Verdict.PRE_ASYMPTOTIC, (
            "Nothing here contradicts Theorem 4 or Corollary 3, but this sweep is too short to "
            "confirm every rate."
        )
    where = _some(inside - found[Verdict.PRE_ASYMPTOTIC], inside)
    rest = " No group fails a test." if found[Verdict.PRE_ASYMPTOTIC] else ""
    return Verdict.CONSISTENT, (
        f"The measured rates agree with Theorem 4 and Corollary 3 in {where} with R' < τ.{rest}"
    )


def findings(study: Study) -> list[str]:
    on_rates = () if study.is_map else (_undecided, _outside, _envelopes)
    parts = _beside_bounds, _violations, *on_rates, _worst_case, _float64, _trust
    return [sentence for part in parts if (sentence := part(study))]


def _beside_bounds(study: Study) -> str:
    if study.tightness:
        return _rates(study)[1]
    return "This cube has no proved bounds. A new sweep has them, unless it sets bounds = false."


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _some(number: int, total: int) -> str:
    if total == 1:
        return "the one group"
    if number < total:
        return f"{number:,} of the {total:,} groups"
    return "both groups" if total == 2 else f"all {total:,} groups"


def _having(study: Study, verdict: Verdict) -> list[Group]:
    return [group for group in study.groups if group.judgement.verdict is verdict]


def _violations(study: Study) -> str | None:
    for group in _having(study, Verdict.VIOLATED):
        for part, subject in (group.judgement, ""), (group.judgement.worst_case, "worst-case "):
            for key, name in (RATES | ENVELOPES).items():
                if part and getattr(part, key).verdict is Verdict.VIOLATED:
                    return (
                        f"The first failure is {subject}{name} at {group.label}. "
                        f"{getattr(part, key).reason} Run “flatheat verify” on the job before "
                        "doubting the proof."
                    )
    return None


def _undecided(study: Study) -> str | None:
    if not (groups := _having(study, Verdict.PRE_ASYMPTOTIC)):
        return None
    short = Counter(
        symbol
        for group in groups
        for symbol, rate in zip(SYMBOLS, group.judgement.rates, strict=True)
        if rate.verdict is Verdict.PRE_ASYMPTOTIC
    )
    where = ", ".join(f"{short[symbol]} in {symbol}" for symbol in SYMBOLS if short[symbol])
    return (
        f"In {count(len(groups), 'group')} the swept orders do not yet show the asymptotic rate"
        f"{f' ({where})' if where else ''}; the tables say what range to sweep."
    )


def _outside(study: Study) -> str | None:
    if not (groups := _having(study, Verdict.OUTSIDE_THEOREM)):
        return None
    which = count(len(groups), "group") if len(groups) > 1 else "group"
    return (
        f"The theorem does not cover the {which} with R' ≥ τ, so the rates "
        "there are given and not judged."
    )


def _envelopes(study: Study) -> str | None:
    theorem = [group.judgement.theorem_4 for group in study.groups]
    corollary = [group.judgement.corollary_3 for group in study.groups]
    if not (held_out := sum(envelope.held_out for envelope in theorem)):
        return None
    return (
        f"Envelopes fitted on the lower orders were tested on {count(held_out, 'higher cell')}: "
        f"{count(sum(e.violations for e in theorem), 'violation')} of Theorem 4, and "
        f"{sum(e.violations for e in corollary):,} of Corollary 3."
    )


def _worst_case(study: Study) -> str:
    cases = [case for group in study.groups if (case := group.judgement.worst_case)]
    if not cases:
        return "This tests one θ₀. To test the theorem's “for all θ₀”, set worst_case = true."
    held_out = sum(case.theorem_4.held_out for case in cases)
    if (part := study.tightness.get("worst_theta_bound")) and part.cells:
        return (
            f"For the worst θ₀ of norm 1, {part.under:,} of {count(part.cells, 'resolved cell')} "
            "lie under the proved bound on |θ − θ̄|."
        )
    wrong = sum(case.theorem_4.violations + case.corollary_3.violations for case in cases)
    return (
        f"For the worst θ₀ of norm 1, the two envelopes have {count(wrong, 'violation')} on "
        f"{count(held_out, 'held-out cell')}."
    )


def _float64(study: Study) -> str | None:
    reached = [
        (limit.best_error, limit.best_at[0], group.label)
        for group in study.groups
        if (limit := group.judgement.float64).best_at
    ]
    if not reached:
        return None
    error, i_bar, label = min(reached)
    lost = sum(group.judgement.float64.no_correct_digit for group in study.groups)
    best = f"The best accuracy in float64 is {text(error)}, from ī = {i_bar} at {label}."
    return f"{best} Round-off leaves no correct digit in {count(lost, 'cell')}." if lost else best


def _trust(study: Study) -> str:
    unresolved = sum(group.unresolved for group in study.groups)
    cells = f"Unresolved cells: {unresolved:,}." if unresolved else "Every cell is resolved."
    if study.cube.attrs.get("versions", {}).get("numerics") == 1:
        cells += (
            " The cube is from a release that could store a wrong value as ok: run “flatheat "
            "verify” on its job, or submit it again."
        )
    return f"{audit_sentence(study)} {cells}"


def audit_sentence(study: Study) -> str:
    audit = study.cube.attrs.get("audit", {})
    if any(map(evidence, audit.get("sample", ()))):
        never = [name for name, seen in audit.get("variables", {}).items() if not seen["compared"]]
        swept = prod(map(len, study.cube.attrs["spec"]["axes"].values()))
        whole = " of the whole sweep" if study.cells < swept else ""
        return (
            f"The audit recomputed {count(audit['cells'], 'sampled cell')}{whole} in mpmath and "
            f"{'passed' if audit['passed'] else 'FAILED'}: the largest relative difference is "
            f"{text(float(audit['largest_disagreement']))}, against a promise of 0.01."
        ) + (f" It could compare no value of {', '.join(never)}." if never else "")
    if study.cube.attrs["spec"].get("engine") == "mpmath":
        return "The whole sweep was computed in mpmath, so it needs no audit."
    if audit.get("uncompared") or audit.get("cells"):
        return "The audit could compare no value with mpmath, so this cube is not audited."
    return "No cell was audited in mpmath."

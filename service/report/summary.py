"""The answer, in a few plain sentences."""

from collections import Counter

from flatheat.numerics.rates import Verdict
from flatheat.numerics.rates.directions import SYMBOLS

from .study import Group, Study
from .tabulation import text
from .verdict_tables import ENVELOPES, RATES


def headline(study: Study) -> tuple[Verdict, str]:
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
    if found[Verdict.PRE_ASYMPTOTIC] == inside:
        return Verdict.PRE_ASYMPTOTIC, (
            "Nothing here contradicts Theorem 4 or Corollary 3, but this sweep is too short to "
            "confirm every rate."
        )
    where = _some(inside - found[Verdict.PRE_ASYMPTOTIC], inside)
    return Verdict.CONSISTENT, (
        f"Theorem 4 and Corollary 3 pass every test in {where} with R' < τ, and fail in none."
    )


def findings(study: Study) -> list[str]:
    parts = _violations, _undecided, _outside, _envelopes, _worst_case, _float64, _trust
    return [sentence for part in parts if (sentence := part(study))]


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _some(number: int, total: int) -> str:
    if total == 1:
        return "the one group"
    return f"all {total} groups" if number == total else f"{number} of the {total} groups"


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
    return (
        f"The theorem does not cover the {count(len(groups), 'group')} with R' ≥ τ, so the rates "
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
    return (
        f"The best accuracy in float64 is {text(error)}, from ī = {i_bar} at {label}. Round-off "
        f"leaves no correct digit in {count(lost, 'cell')}."
    )


def _trust(study: Study) -> str:
    unresolved = sum(group.unresolved for group in study.groups)
    cells = f"Unresolved cells: {unresolved:,}." if unresolved else "Every cell is resolved."
    return f"{audit_sentence(study)} {cells}"


def audit_sentence(study: Study) -> str:
    audit = study.cube.attrs.get("audit", {})
    if audit.get("cells"):
        return (
            f"The audit recomputed {count(audit['cells'], 'sampled cell')} in mpmath and "
            f"{'passed' if audit['passed'] else 'FAILED'}: the largest relative difference is "
            f"{text(float(audit['largest_disagreement']))}, against a promise of 0.01."
        )
    if study.cube.attrs["spec"].get("engine") == "mpmath":
        return "The whole sweep was computed in mpmath, so it needs no audit."
    return "No cell was audited in mpmath."

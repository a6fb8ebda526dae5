"""A certificate's findings as plain data and as sentences, the same for every command."""

import dataclasses
from typing import Any

from certificates import Certificate, Problem
from certificates.certificate import interval_text

USUAL_TOL = 1e-6


def problem_facts(problem: Problem[Any]) -> dict[str, Any]:
    """The model's name and parameters."""
    return {"model": problem.name, "parameters": dataclasses.asdict(problem)}


def problem_text(problem: Problem[Any]) -> str:
    """Such as "lld (gamma = 0.231)"; parameters that are switched off are left out."""
    parameters = ", ".join(
        f"{field.name} = {value:{'.6g' if isinstance(value, float) else ''}}"
        for field in dataclasses.fields(problem)
        if (value := getattr(problem, field.name)) or value not in (None, field.default)
    )
    return f"{problem.name} ({parameters})"


def certificate_facts(certificate: Certificate) -> dict[str, Any]:
    """The verdict, the bounds and each check."""
    numbers = "objective", "lower", "upper", "gap", "tol", "rigorous", "local"
    return {
        "ok": certificate.ok,
        "verdict": certificate.verdict,
        **problem_facts(certificate.problem),
        **{name: getattr(certificate, name) for name in numbers},
        "checks": [dataclasses.asdict(c) | {"passed": c.passed} for c in certificate.checks],
    }


def bounds_text(certificate: Certificate) -> str:
    """Where the optimum lies."""
    interval = interval_text(certificate.lower, certificate.upper)
    if certificate.local:
        return f"its objective is {certificate.objective:.10g}; the optimum lies in {interval}"
    return f"the optimum lies in {interval} (relative gap {certificate.gap:.1e})"

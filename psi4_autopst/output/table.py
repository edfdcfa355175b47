"""Plans and results as text."""

from ..planning.plan import Plan
from ..result import Result


def describe_plan(plan: Plan) -> str:
    return "\n".join([*plan.reasons, *map(str, plan.runs), f"Expected Fock builds: {plan.expected_builds}"])


def describe_result(result: Result) -> str:
    rows = [f"{x.edge} {x.energy_ev:.4f} {x.error_ev:.4f} {x.strength:.6f} {x.converged}" for x in result.lines]
    return "\n".join([*rows, *result.warnings])

"""Shows a plan in a notebook."""

import base64
from typing import Any

from tamp_graph.plan.result import Plan


def display(plan: Plan) -> dict[str, Any]:
    """Return a plan's MIME bundle: its picture, and its outcome in words for where none can be shown."""
    from tamp_graph.export.pictures.draw import plan_picture  # matplotlib is slow to import

    cost = "" if plan.cost is None else f", cost {plan.cost:.6g}"
    skipped = f", {len(plan.skipped)} skipped" if plan.skipped else ""
    return {
        "image/png": base64.b64encode(plan_picture(plan, ".png")).decode(),
        "text/plain": f"<Plan: {plan.status}{cost}{skipped}>",
    }

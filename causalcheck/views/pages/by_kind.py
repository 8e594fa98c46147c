"""The page of each kind of result."""

from typing import Any

from causalcheck.costs.cost import Cost
from causalcheck.proofs.certificate import BaseCertificate
from causalcheck.views.blocks import Block, fields
from causalcheck.views.pages.cost_summary import cost_fields, cost_page
from causalcheck.views.pages.problem_summary import problem_page


def page_of(result: Any) -> list[Block]:
    if isinstance(result, BaseCertificate):
        document = result._document
        return cost_page(document) if document["kind"] == "cost" else problem_page(document)
    if isinstance(result, Cost):
        return [fields(cost_fields(result._statement))]
    # Only now, since proving a cost need not load the problems.
    from causalcheck.views.pages.overview import overview

    return overview(result)

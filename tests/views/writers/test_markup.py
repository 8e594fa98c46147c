"""The names of symbols and nodes stay text in HTML, Markdown and LaTeX."""

import re
from html.parser import HTMLParser

import pytest
import sympy as sp
from markdown_it import MarkdownIt

import causalcheck as cc

NAMES = [
    "<script>alert(1)</script>",
    '"><img src=x onerror=alert(1)>',
    r"$\href{x}{y}$ \(\href{x}{y}\)",
    r"}\input{x}% \end{document}",
    "[a](b) ![c](d) *e* `f` | g\n# h",
    "{} {0} {x}",
]
OUR_TAGS = {"div", "p", "b", "strong", "code", "span", "ul", "li", "h3", "h4"}
OUR_TAGS |= {"table", "thead", "tbody", "tr", "th", "td"}


class Page(HTMLParser):
    def __init__(self, markup):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), set(), []
        self.feed(markup)
        self.close()

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes.update(name for name, _ in attrs)

    def handle_data(self, data):
        self.texts.append(data)


def from_markdown(text):
    return Page(MarkdownIt("commonmark").enable("table").render(text))


@pytest.fixture(scope="module", params=NAMES)
def named(request):
    name = request.param
    cost = cc.Cost(sp.Symbol(name, positive=True) + sp.Symbol("p") ** 2)
    graph = cc.Graph([name, "b", "end"])
    graph.add_modes(name, ["b", "end"], cost, params={name: 0.25})
    graph.add_edges("b", "end", 1)
    return name, cost, graph, cc.solve(graph, ["end"])


def test_a_name_makes_no_element_and_no_command(named):
    _, cost, graph, solution = named
    certificates = cc.prove(cost), solution.certificate
    results = cost, graph, solution, *certificates
    pages = [Page(result._repr_html_()) for result in results]
    pages += [from_markdown(result._repr_markdown_()) for result in results]
    pages += [from_markdown(c.derivation().to_markdown()) for c in certificates]
    for page in pages:
        assert page.tags <= OUR_TAGS
        assert page.attributes <= {"style"}
        assert not any(re.search(r"\\(href|input|end\{document)", text) for text in page.texts)


def test_a_node_s_name_is_shown_as_it_is(named):
    name, _, _, solution = named
    for page in (Page(solution._repr_html_()), from_markdown(solution._repr_markdown_())):
        assert name.replace("\n", "\\n") in "".join(page.texts)
        assert not any(text.count("$") > 1 for text in page.texts if "href" in text)


def test_a_name_makes_no_latex(named):
    _, cost, _, solution = named
    for certificate in (cc.prove(cost), solution.certificate):
        latex = certificate.derivation().to_latex(preamble=False)
        assert not re.search(r"\\(href|input|end\{document)", latex)
        bare = re.sub(r"\\.", "", latex)
        assert latex.isascii()
        assert "%" not in bare
        assert bare.count("{") == bare.count("}")
        assert bare.count("$") % 2 == 0


@pytest.mark.parametrize(
    ("name", "written"),
    [("lambda", r"\lambda"), ("β", r"\beta"), ("g12", "g_{12}"), ("W", r"\mathsf{W}")],
)
def test_a_plain_name_is_typeset(name, written):
    assert written in cc.Cost(f"{name} + p", where=f"{name} > 0")._repr_markdown_()

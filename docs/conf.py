"""The manual as a site. Mathematics becomes MathML, so that it shows with no network."""

from docutils import nodes
from latex2mathml.converter import convert

project = "reserveflow"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
autodoc_typehints = "none"
autodoc_inherit_docstrings = False
default_role = "literal"  # docstrings mark code as Markdown does
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False  # so that amounts in dollars stay text
myst_dmath_allow_digits = False
myst_heading_anchors = 3
highlight_language = "text"
html_theme = "furo"
html_title = project
html_show_copyright = False
html_math_renderer = "mathml"


def write_math(translator, node):
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    translator.body.append(convert(node.astext(), display=display))
    raise nodes.SkipNode


def setup(app):
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))

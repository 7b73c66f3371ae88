"""A result's summary for a notebook: the answer, and the first rows of its main table."""

import jinja2

from dsga_sim.report.answers import Outcome, divided_answer
from dsga_sim.report.tables import fit_table, provenance, tables
from dsga_sim.study.fitting.result import Fit

_MOST_ROWS = 15
_TEMPLATE = """<div>
<p><strong>{{ sentences[0] }}</strong>{% for sentence in sentences[1:] %}<br>{{ sentence }}{% endfor %}</p>
{% for table in tables %}
<table>
<tr>{% for header in table.headers %}<th>{{ header }}</th>{% endfor %}</tr>
{% for row in table.rows[:most] %}<tr>{% for cell in row %}<td>{{ cell }}</td>{% endfor %}</tr>{% endfor %}
</table>
{% if table.rows|length > most %}<p>... and {{ table.rows|length - most }} more</p>{% endif %}
{% endfor %}
{% if rest %}<p>{% for sentence in rest %}{{ sentence }}{% if not loop.last %}<br>{% endif %}{% endfor %}</p>{% endif %}
</div>"""


def summary(result: Outcome | Fit) -> str:
    """Return the HTML that a notebook shows for a result."""
    template = jinja2.Environment(autoescape=True).from_string(_TEMPLATE)
    if isinstance(result, Fit):
        sentences = [*result.findings(), *result.warnings]
        return template.render(sentences=sentences, tables=[fit_table(result)], most=_MOST_ROWS)
    shown = [table for table in tables(result) if table.in_terminal]
    leading, rest = divided_answer(result)
    return template.render(sentences=leading, rest=[*rest, provenance(result)], tables=shown, most=_MOST_ROWS)

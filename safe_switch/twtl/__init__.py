"""Time Window Temporal Logic: from the text of a task to its minimal automaton."""

from safe_switch.twtl.automaton import Automaton
from safe_switch.twtl.compiler import compile_formula, completion
from safe_switch.twtl.formula import Formula, require_known
from safe_switch.twtl.parser import parse
from safe_switch.twtl.reader import FormulaError
from safe_switch.twtl.words import in_words

__all__ = [
    "Automaton",
    "Formula",
    "FormulaError",
    "compile_formula",
    "completion",
    "in_words",
    "parse",
    "require_known",
]

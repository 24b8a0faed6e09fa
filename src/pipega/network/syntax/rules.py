"""The grammar of [RULES]. The library names no line for a bad rule, and crashes on some."""

from collections.abc import Callable

from pipega.network.syntax.layouts import TIME, WORD, Field, setting

_KEYWORDS = ("RULE", "IF", "AND", "OR", "THEN", "ELSE", "PRIORITY", "DISABLED")
# The parts of a rule in which each keyword may stand. Before the first rule, the part is "".
_STANDS_IN = {
    "IF": ("RULE",), "AND": ("IF", "THEN", "ELSE"), "OR": ("IF",), "THEN": ("IF",), "ELSE": ("THEN",),
    "PRIORITY": ("THEN", "ELSE"), "DISABLED": ("", "THEN", "ELSE", "PRIORITY"),
}  # fmt: skip
_NODES, _LINKS = ("JUNC", "RESER", "TANK", "NODE"), ("PIPE", "PUMP", "VALVE", "LINK")
_OF_JUNCTION = ("DEMAND", "HEAD", "GRADE", "LEVEL", "PRESSURE")
_RELATIONS = ("=", "<>", "<=", ">=", "<", ">", "IS", "NOT", "BELOW", "ABOVE")
_STATUSES = ("OPEN", "CLOSED", "ACTIVE")


class RuleGrammar:
    """Takes the clauses in the order of the file. `kind_of(family, id)` gives JUNCTIONS, CV, GPV and the like."""

    def __init__(self, kind_of: Callable[[str, str], str]) -> None:
        self._kind_of = kind_of
        self._part = ""

    def layout(self, tokens: list[str]) -> list[Field]:
        """Raises ValueError with the cause."""
        words = [token.upper() for token in tokens]
        keyword = next((k for k in _KEYWORDS if words[0].startswith(k[:4] if k == "PRIORITY" else k)), None)
        if keyword is None:
            raise _refused(f"a clause starts with one of {', '.join(_KEYWORDS)}, not '{tokens[0]}'")
        if keyword != "RULE" and self._part not in _STANDS_IN[keyword]:
            raise _refused(f"{keyword} is out of place; the order is RULE, IF, THEN, ELSE, PRIORITY")
        if keyword == "DISABLED":
            return [WORD]
        if keyword not in ("AND", "OR"):
            self._part = keyword
        if keyword in ("RULE", "PRIORITY"):
            if len(words) < 2:
                raise _refused(f"{keyword} has no {'name' if keyword == 'RULE' else 'value'}")
            return [WORD, ("name", "label") if keyword == "RULE" else ("value", "any")]
        return self._premise(tokens, words) if self._part == "IF" else self._action(tokens, words)

    def _premise(self, tokens: list[str], words: list[str]) -> list[Field]:
        if len(words) in (5, 6) and words[1].startswith("SYSTEM"):
            _expect(words[2], ("DEMAND", "TIME", "CLOCKTIME"))
            _expect(words[3], _RELATIONS)
            if not words[2].startswith("DEMAND"):
                return [WORD] * 4 + TIME
            return [*[WORD] * (len(words) - 1), setting(words[-1], "any", _STATUSES)]
        if len(words) != 6:
            raise _refused("a condition reads like IF TANK 1 LEVEL ABOVE 5, or IF SYSTEM TIME > 8")
        _expect(words[1], _NODES + _LINKS)
        family = "node" if words[1].startswith(_NODES) else "link"
        if family == "link":
            _expect(words[3], ("FLOW", "STATUS", "SETTING"))
        elif self._kind_of("node", tokens[2]) == "JUNCTIONS":
            _expect(words[3], _OF_JUNCTION)
        else:
            _expect(words[3], (*_OF_JUNCTION, "FILLTIME", "DRAINTIME"))
        _expect(words[4], _RELATIONS)
        return [WORD, WORD, (family, family), WORD, WORD, setting(words[5], "any", _STATUSES)]

    def _action(self, tokens: list[str], words: list[str]) -> list[Field]:
        if len(words) != 6:
            raise _refused("an action reads like THEN PUMP 1 STATUS IS OPEN")
        value, kind = setting(words[5], "nonnegative", _STATUSES), self._kind_of("link", tokens[2])
        if kind == "CV":
            raise _refused(f"'{tokens[2]}' is a check valve, which cannot be controlled")
        if kind == "GPV" and value != WORD:
            raise _refused(f"'{tokens[2]}' is a general-purpose valve, which takes no setting")
        return [WORD, WORD, ("link", "link"), WORD, WORD, value]


def _expect(word: str, choices: tuple[str, ...]) -> None:
    if not word.startswith(choices):
        raise _refused(f"'{word}' should be one of {', '.join(choices)}")


def _refused(cause: str) -> ValueError:
    return ValueError(f"EPANET refuses this rule: {cause}")

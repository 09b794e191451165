"""A model's equations and priors, turned from their plain text into LaTeX for a notebook."""

import re
from collections.abc import Iterable

_SIGNS = {"ρ̄": r"\bar\rho", "ρ": r"\rho", "λ": r"\lambda", "Φ": r"\Phi", "⁻¹": "^{-1}", "²": "^2"}
_SIGNS |= {"−": "-", "·": r"\cdot", "…": r"\dots", "≤": r"\le", "~": r"\sim", "<": r"\lt"}
_SIGNS |= {"(-": "(-", ",": r",\ ", ";": r";\ ", "^|s−t|": "^{|s-t|}"}
_NAMES = {"theta": r"\theta", "own_theta_k": r"\theta_k", "beta0": r"\beta_0", "phi": r"\varphi"}
_NAMES |= {"a1": "a_1", "a2": "a_2"}
#: These mean the same to MathJax and to KaTeX, and leave no command in a user's name.
_ESCAPES = {sign: "\\" + sign for sign in "_%&#${} "} | {"~": r"{\sim}", "^": r"\hat{}", "`": ""}
_ESCAPES |= {"\\": r"{\backslash}", "<": r"{\lt}", ">": r"{\gt}", "'": r"\text{'}"}
_ESCAPES |= {":": "{:}", "-": r"\text{-}"}

_TOKENS = re.compile(
    r"""(?P<slope>(?:move_)?beta\[.*?\](?=·|$))
    |(?P<root>√(?:\([^()]*(?:\([^()]*\)[^()]*)*\)|\w+))
    |(?P<sign>SIGNS)
    |(?P<number>\d+(?:\.\d+)?(?:e-?\d+)?)
    |(?P<word>[A-Za-z][A-Za-z0-9']*(?:_[A-Za-z]{3,})*(?:_k(?<=theta_k))?)
    |_(?P<index>\{[^{}]*\}|[a-z]{1,2})
    |(?P<other>.)""".replace("SIGNS", "|".join(map(re.escape, _SIGNS))),
    re.VERBOSE,
)


def typeset(name: str, equations: Iterable[str], priors: Iterable[tuple[str, str, str]]) -> str:
    """Each prior is a parameter, its distribution and a gloss."""
    broken = (each for line in equations for each in re.split("(?<=,) (?=or N)|(?<=;) ", line))
    lines = [
        rf"\textbf{{Vasicek model: {name.replace('_', ' ')}}}",
        *map(_latex, broken),
        r"\textbf{Priors}",
    ]
    for parameter, prior, gloss in priors:
        # A parameter keeps the name under which `priors` takes it.
        line = rf"\mathtt{{{_escaped(parameter)}}} \sim {_latex(prior)}"
        lines.append(line + rf" \qquad {_latex(gloss.strip())}" * bool(gloss))
    return "$$\\begin{aligned}\n&" + " \\\\\n&".join(lines) + "\n\\end{aligned}$$"


def _escaped(text: str) -> str:
    return "".join(_ESCAPES.get(character, character) for character in text)


def _latex(text: str) -> str:
    return " ".join(filter(None, map(_of_token, _TOKENS.finditer(text))))


def _of_token(token: re.Match[str]) -> str:
    text = token[0]
    match token.lastgroup:
        case "slope":
            return rf"\beta_{{\mathrm{{{_escaped(text.partition('[')[2][:-1])}}}}}"
        case "root":
            return rf"\sqrt{{{_latex(text[2:-1] if text[1] == '(' else text[1:])}}}"
        case "sign":
            return _SIGNS[text]
        case "index":
            return f"_{{{token['index'].strip('{}').replace('−', '-')}}}"
        case "word" if text in _NAMES or len(text) == 1:
            return _NAMES.get(text, text)
        case "word" | "number":
            return rf"\mathrm{{{_escaped(text)}}}" if token.lastgroup == "word" else text
    around = token.string[max(token.start() - 1, 0) : token.end() + 1]
    # An operator brings its own space.
    return "" if text == " " and re.search("[=+−~<≤/,;]", around) else _escaped(text)

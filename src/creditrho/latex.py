"""Text as ASCII that pdflatex typesets with no package loaded, and back.

pylatexenc is not used: much of what it writes needs packages, and it misspells ű.
"""

import re
import unicodedata
from functools import cache

from anyascii import anyascii

#: Takes the code points of text that the standard fonts lack, and the ASCII to print for it.
ROMANISED = r"\romanised"


def _commands(form: str, pairs: str) -> dict[str, str]:
    """Each word of `pairs` is a character, and then its name in LaTeX."""
    return {pair[0]: form % pair[1:] for pair in pairs.split()}


# The default font encoding lacks these glyphs, but T1 is always at hand.
_IN_T1 = r"{\fontencoding{T1}\selectfont%s}"
_SIGNS = {sign: "\\" + sign for sign in "&%$#_{}"} | {"–": "--", "—": "---", "−": "$-$"}
_SIGNS |= _commands(r"\%s{}", "ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi §S ¶P £pounds …dots")
_SIGNS |= _commands(
    r"\text%s{}",
    r"""\backslash ~asciitilde ^asciicircum `asciigrave <less >greater |bar €euro ¥yen ¢cent
    °degree ‰perthousand µmu ©copyright ®registered ™trademark †dagger ‡daggerdbl •bullet №numero
    ·periodcentered ½onehalf ¼onequarter ¾threequarters ¹onesuperior ²twosuperior ³threesuperior
    ªordfeminine ºordmasculine ¡exclamdown ¿questiondown ‘quoteleft ’quoteright “quotedblleft
    ”quotedblright""",
)
_SIGNS |= _commands(
    _IN_T1 % r"\%s",
    """þth ÞTH ðdh ÐDH đdj ĐDJ ŋng ŊNG «guillemotleft »guillemotright ‹guilsinglleft
    ›guilsinglright "textquotedbl „quotedblbase ‚quotesinglbase""",
)
_SIGNS |= _commands(
    r"$\%s$",
    """αalpha βbeta γgamma δdelta εvarepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu νnu ξxi
    πpi ρrho σsigma ςvarsigma τtau υupsilon φvarphi ϕphi χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta
    ΛLambda ΞXi ΠPi ΣSigma ΥUpsilon ΦPhi ΨPsi ΩOmega ≥geq ≤leq ≠neq ≈approx ≡equiv ∼sim ±pm ∓mp
    ×times ÷div √surd ∞infty ∑sum ∂partial ∈in ¬neg →rightarrow ←leftarrow ↔leftrightarrow
    ↑uparrow ↓downarrow ⇒Rightarrow""",
)
_SIGNS |= _commands("$^{%s}$", "⁰0 ⁴4 ⁵5 ⁶6 ⁷7 ⁸8 ⁹9 ⁺+ ⁻-")
_SIGNS |= _commands("$_{%s}$", "₀0 ₁1 ₂2 ₃3 ₄4 ₅5 ₆6 ₇7 ₈8 ₉9")
_ABOVE = _commands("%s", "\u0300` \u0301' \u0302^ \u0303~ \u0304= \u0306u \u0307. \u0308\" \u030ar")
_ABOVE |= _commands("%s", "\u030bH \u030cv")
_BELOW = _commands("%s", "\u0323d \u0326textcommabelow \u0327c \u0328k \u0331b")


def _accented(letter: str) -> str | None:
    """A Latin letter with at most one mark above and one below."""
    base, *marks = list(unicodedata.normalize("NFD", letter))
    above, below = ([known[mark] for mark in marks if mark in known] for known in (_ABOVE, _BELOW))
    if not base.isascii() or len(above) > 1 or len(below) > 1 or len(above + below) < len(marks):
        return None
    text = "\\" + base if above and base in "ij" else base
    for accent in above + below:
        text = rf"\{accent}{{{text}}}"
    return _IN_T1 % text if "k" in below else text


@cache
def _spellings() -> dict[str, str]:
    letters = map(chr, [*range(0xC0, 0x250), *range(0x1E00, 0x1F00)])
    return {letter: text for letter in letters if (text := _accented(letter))} | _SIGNS


def to_latex(text: str) -> str:
    """On one line, and without control characters."""
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    text = re.sub(r"[\x00-\x1f\x7f-\x9f]", "", text)
    # The empty groups part characters that TeX would join into a dash or a quotation mark.
    pieces = re.split(r"(?<=[-–—])(?=[-–—])|(?<=')(?=')", text)
    return "{}".join(re.sub(r"[ -~]+|[^ -~]+", lambda run: _spelled(run[0]), p) for p in pieces)


def _spelled(run: str) -> str:
    spellings = _spellings()
    if run.isascii() or all(character in spellings for character in run):
        return "".join(spellings.get(character, character) for character in run)
    codes = " ".join(f"{ord(character):04X}" for character in run)
    plain = re.sub(r'[{}"\\]', "", anyascii(run))
    return f"{ROMANISED}{{{codes}}}{{{to_latex(plain)}}}"


def from_latex(text: str) -> str:
    """The text that `to_latex` was given."""
    pattern, characters = _inverse()

    def original(found: re.Match[str]) -> str:
        if found[1]:
            return "".join(chr(int(code, 16)) for code in found[1].split())
        return characters[found[0]]

    return pattern.sub(original, text)


@cache
def _inverse() -> tuple[re.Pattern[str], dict[str, str]]:
    characters = {text: character for character, text in _spellings().items()} | {"{}": ""}
    code = "(?:10|[0-9A-F])?[0-9A-F]{4}"
    romanised = rf"{re.escape(ROMANISED)}\{{({code}(?: {code})*)\}}\{{(?:[^{{}}]|\{{\}})*\}}"
    longest_first = sorted(characters, key=len, reverse=True)
    return re.compile("|".join([romanised, *map(re.escape, longest_first)])), characters

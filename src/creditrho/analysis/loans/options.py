"""The options `pds` and `lgd_cycle`, which say how a book's PDs and LGDs are used."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from creditrho.analysis.loans.nodes import OF_LGDS, OF_PDS, Lattice
from creditrho.arrays import Array
from creditrho.errors import InputError, unknown_name
from creditrho.fitting.fit import Fit
from creditrho.posterior.cautions import Caution
from creditrho.posterior.lgd_cycle import LgdCycle, check_lgd_cycle
from creditrho.posterior.record import Sector

type PDKind = Literal["fit", "long-run", "current"]

#: PDs that are typically this many times off the fit's are more likely in another unit.
_FAR_OFF = 15
#: Hardly any book of performing loans has a higher mean PD.
_DISTRESSED = 0.2
_NOTES = {
    "long-run": "The book's own PDs are taken as long-run averages, and moved by the fitted cycle.",
    "current": "The book's own PDs are taken as those of the next twelve months under the "
    "baseline, and carried on by the fitted cycle.",
    "LGD frye-jacobs": "The LGD rises with the default rate, by Frye and Jacobs's function.",
    "LGD fit": "The LGD moves with the default rate, as the observed LGDs did.",
}


@dataclass(frozen=True)
class LoanOptions:
    pds: PDKind = "fit"
    lgd_cycle: LgdCycle = None

    def __post_init__(self) -> None:
        if self.pds not in ("fit", "long-run", "current"):
            raise unknown_name("kind of PDs", self.pds, ("fit", "long-run", "current"))

    @property
    def has_own_pds(self) -> bool:
        return self.pds != "fit"

    @property
    def lattices(self) -> tuple[Lattice, Lattice]:
        """The interpolation grids of the PDs and of the LGDs."""
        return OF_PDS if self.has_own_pds else Lattice(), OF_LGDS if self.lgd_cycle else Lattice()

    @property
    def notes(self) -> list[str]:
        """What these options mean, in a report's words."""
        return [_NOTES[each] for each in (self.pds, f"LGD {self.lgd_cycle}") if each in _NOTES]

    def shares(self, loans: pd.DataFrame) -> tuple[Array, Array]:
        """Return the loans' values on the two lattices. The fit's PDs count as 1."""
        pds = loans["pd"].to_numpy(float) if self.has_own_pds else np.ones(len(loans))
        return pds, loans["lgd"].to_numpy(float)

    def check(self, fit: Fit, performing: pd.DataFrame) -> None:
        sectors = performing["sector"].unique().tolist()
        # An obligor can default from any grade that it moves to.
        check_lgd_cycle(fit, self.lgd_cycle, fit.sectors if fit.migrations else sectors)
        basis, highest = fit.history.time_basis, self.shares(performing)[0].max(initial=0)
        if self.has_own_pds and basis.is_annualised and basis.figure_for(highest) > 0.9:
            raise InputError(
                f"A loan's PD of {highest:.0%} is beyond what annualised rates can express. Fit "
                "the rates as they were before annualising, or fit yearly ones."
            )

    def cautions(self, fit: Fit, performing: pd.DataFrame) -> Iterator[Caution]:
        if not self.has_own_pds or performing.empty:
            return
        sectors = performing["sector"].unique()
        fitted = {name: Sector(fit, name).one_year()[0].mean() for name in sectors}
        ratio = performing["pd"].mean() / performing["sector"].map(fitted).astype(float).mean()
        # Percentages below 1 pass for fractions, and then make every loan look close to default.
        is_too_high = ratio > _FAR_OFF or (ratio > 2 and performing["pd"].mean() > _DISTRESSED)
        if is_too_high or ratio < 1 / _FAR_OFF:
            yield Caution(
                "provision",
                about=f"The book's mean PD is {ratio:.3g} times the fit's for the same loans.",
                advice="Check its unit: a column headed 'pd (%)' is read in percent.",
            )

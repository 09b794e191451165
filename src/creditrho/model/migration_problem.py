"""A joint model of defaults with the survivors' moves, as the arrays that the sampler takes."""

import numpy as np
from scipy import stats

from creditrho.arrays import Array
from creditrho.data.migrations import Migrations
from creditrho.errors import InputError, list_names
from creditrho.model import slots
from creditrho.model.coordinates import SlotTable
from creditrho.model.moves import cuts_of, move_priors, shares_of
from creditrho.model.parameters import parameter
from creditrho.model.parts.part import NUMPY
from creditrho.model.problem import Problem
from creditrho.model.series import Series
from creditrho.model.specification import Specification
from creditrho.theory.vasicek import rho_of


class MigrationProblem(Problem):
    """`graph/moves_kernel.py` describes the further coordinates and outputs."""

    has_moves = True

    def __init__(
        self, specification: Specification, sectors: list[Series], moves: np.ndarray
    ) -> None:
        super().__init__(specification, sectors)
        #: The survivors by period, first grade and last grade.
        self.moves = moves
        self.move_priors = move_priors(specification, sectors[0])
        self.difficulty = "migrations"
        self._slots = [*slots.OF_MOVES, *(f"move_beta[{term}]" for term in specification.terms)]
        dispersion, guides, response = _rough_fit(moves)
        totals, sizes = moves.sum(axis=0), moves.sum(axis=2)
        concentration = np.log(np.clip(sizes.mean(axis=0) / max(dispersion - 1, 0.3), 30, 3000))
        table = SlotTable(len(self._slots))
        for name, prior in self.move_priors.items():
            guess = concentration.mean() if name == "log_concentration" else parameter(name).guess
            table.free(name, np.array([self._slots.index(name)]), [prior], np.nan_to_num(guess))
        centring = 1 / (1 + totals / dispersion)
        log_odds = np.log((totals + 0.5) / (np.diag(totals)[:, None] + 1))
        odds = ((1 - centring) * log_odds)[~np.eye(len(totals), dtype=bool)]
        own = [*table.variables.values(), np.zeros(1), concentration, odds, np.zeros(len(moves))]
        self.start = {
            "coordinates": self.start["coordinates"],
            "moves": np.concatenate(own),
            "latent": self.start["latent"],
        }
        self.data |= {
            "move_slots": table.table,
            "move_counts": moves.reshape(-1, len(sectors)).astype(float),
            "move_maps": np.hstack([centring, (1 - centring) * response]),
            "move_design": _design(sectors[0]),
            "move_guides": guides,
        }
        self._outputs_of_moves = len(self._slots) + len(sectors) ** 2 + len(moves)
        self.output_size += self._outputs_of_moves

    def reported(self, outputs: Array) -> dict[str, Array]:
        count, edge = len(self.sectors), self._outputs_of_moves
        edges = len(self._slots) + np.array([0, count, count**2])
        values, concentration, cuts, shifts = np.split(outputs[..., :edge], edges, axis=-1)
        sampled = dict(zip(self._slots, np.moveaxis(values, -1, 0), strict=True))
        loading = sampled["move_loading"]
        found = {"move_rho": rho_of(loading)}
        found |= {n: sampled[n] for n in ("move_tie", "move_theta") if n in self.move_priors}
        if self.specification.terms:
            given = {"h": 0 * loading, "rho": loading, "memory": sampled["move_memory"]}
            given["beta_per_sd"] = values[..., len(slots.OF_MOVES) :]
            slopes = self.specification.parts.threshold.report(given, self.sectors[0], NUMPY)
            found |= {f"move_{n}": slopes[n] for n in ("beta0", "beta", "memory") if n in slopes}
        found |= {
            "move_factor": shifts / loading[..., None],
            "concentration": concentration,
            "move": shares_of(cuts.reshape(*cuts.shape[:2], count, -1)),
        }
        return super().reported(outputs[..., edge:]) | found


def migration_problem(
    specification: Specification, sectors: list[Series], data: Migrations
) -> MigrationProblem:
    if absent := [name for name in data.grades if name not in [s.sector for s in sectors]]:
        raise InputError(
            f"A migration model needs every grade, and {list_names(absent)} cannot be fitted. "
            "Remove any total from the table, and merge thin grades with their neighbours."
        )
    rows = data.history.periods.get_indexer(sectors[0].periods)
    return MigrationProblem(specification, sectors, data.moves[rows])


def _design(series: Series) -> Array:
    """Return the flags of the terms that fade, and then the standardised terms from the lead-in."""
    centre, scale = series.scaling
    if series.lead_in is None:
        return np.vstack([0 * centre, series.standardised])
    return np.vstack(
        [series.fades, (np.vstack([series.lead_in, series.covariates]) - centre) / scale]
    )


def _rough_fit(moves: np.ndarray) -> tuple[float, Array, Array]:
    """Return the counts' variance over a multinomial's, the guides, and the log-odds' responses.

    A guide is the centre and the precision of the period's shift, by one step of Fisher scoring.
    A response is a derivative with respect to that shift. All these make the posterior easy to
    sample, and do not change it.
    """
    totals, sizes = moves.sum(axis=0) + 0.01, moves.sum(axis=2, keepdims=True)
    shares = totals / totals.sum(axis=1, keepdims=True)
    slopes = -np.diff(stats.norm.pdf(cuts_of(shares)), prepend=0, append=0)
    information = (sizes * slopes**2 / shares).sum(axis=(1, 2))
    centre = (moves * slopes / shares).sum(axis=(1, 2)) / np.maximum(information, 1e-9)
    expected = sizes * (shares + centre[:, None, None] * slopes)
    is_large = sizes * shares > 3
    squares = ((moves - expected) ** 2)[is_large] / (sizes * shares)[is_large]
    # The median of a chi-squared variable with one degree of freedom is 0.455.
    dispersion = max(float(np.median(squares)) / 0.455, 1.0) if len(squares) else 1.0
    guides = np.column_stack([centre.clip(-1, 1), information / dispersion])
    return dispersion, guides, slopes / shares - np.diag(slopes / shares)[:, None]

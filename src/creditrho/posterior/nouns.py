"""What people call a history's sectors and figures, which depends on what the data are."""

from typing import NamedTuple, Self

from creditrho.data.history import RATE_NAMES, History, Measure
from creditrho.model.parameters import is_known, parameter_label


class Nouns(NamedTuple):
    """The words for reports, figures and cautions. Code always says `sector` and `pd`."""

    measure: Measure = "defaults"
    has_grades: bool = False

    @classmethod
    def of(cls, history: History) -> Self:
        return cls(history.measure, history.has_grades)

    @property
    def sector(self) -> str:
        return "grade" if self.has_grades else "sector"

    @property
    def rate(self) -> str:
        return RATE_NAMES[self.measure]

    @property
    def pd(self) -> str:
        """The name of the rate's expected value, which only for defaults is a PD."""
        return "PD" if self.measure == "defaults" else f"expected {self.rate}"

    def label(self, parameter: str) -> str:
        """Return a parameter's name for people. A user's own parameter keeps its spelling."""
        labels = {
            "pd": self.pd,
            "h": self.pd,
            "pd_mean": f"long-run {self.pd}",
            "rate": self.rate,
            "mean_rate": f"mean {self.rate}",
        }
        if self.measure != "defaults":
            labels["cumulative_pd"] = f"compounded {self.rate}"
        is_ours = is_known(parameter) and parameter in labels
        return labels[parameter] if is_ours else parameter_label(parameter)

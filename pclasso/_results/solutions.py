"""The base class of `Path` and `Model`."""

from scipy import sparse

from .._maths.families.base import Baseline
from .._runtime.types import Classes, Name
from .base import Result
from .schema import Schema


class Solutions(Result):
    """The base class of `Model`, which has one solution, and `Path`, which has one per lambda."""

    theta: float
    ratio: float | None
    _coef: sparse.csr_array  # solutions x memberships, with any classes end to end
    _baseline: Baseline | None
    _schema: Schema

    @property
    def family(self) -> str:
        """The name of the response's family."""
        return self._schema.family

    @property
    def classes(self) -> Classes:
        """The labels of y, in sorted order. A binomial probability is that of the second."""
        return self._schema.classes

    @property
    def responses(self) -> tuple[Name, ...] | None:
        """The names of several Gaussian responses: y's column names, or 0, 1, 2, ..."""
        return self._schema.responses

    @property
    def relax(self) -> float:
        """The share of lambda with which the non-zero coefficients were solved again."""
        return self._schema.relax

    @property
    def l1_ratio(self) -> float:
        """The l1 term's share of the lambda term. Below 1, the rest is the elastic net's ridge."""
        return self._schema.l1_ratio

    @property
    def covariates(self) -> dict[Name, tuple[Name, ...] | None]:
        """Each of the fit's `covariates` with its levels, reference first, or None for a number."""
        return {c.name: c.levels or None for c in self._schema.encoding.covariates}

    @property
    def strata(self) -> tuple[Name, ...] | None:
        """The labels of a Cox model's strata, in sorted order."""
        return self._schema.strata

    @property
    def feature_names(self) -> tuple[Name, ...] | None:
        """The name of each coefficient, if X had names. A factor's are "name=level"."""
        return self._schema.feature_names

    @property
    def group_names(self) -> tuple[Name, ...]:
        """The groups that have members, in the order given."""
        return self._schema.groups.names

    @property
    def group_members(self) -> dict[Name, list[Name]]:
        """Each group's columns by name or index, such as those of each cluster."""
        groups = self._schema.groups
        names = self.feature_names or range(groups.n_columns)
        pairs = zip(groups.names, groups.members, strict=True)
        return {name: [names[j] for j in members] for name, members in pairs}

    @property
    def group_sparsity(self) -> float | None:
        """The groups' share of the penalty, or None for the quadratic penalty."""
        return self._schema.group_sparsity

    @property
    def _strength(self) -> str:
        """The penalty's parameters as text for a title, such as "ratio=0.9, theta=1.2"."""
        theta = None if self.group_sparsity is not None else self.theta
        terms = {"ratio": self.ratio, "theta": theta, "group_sparsity": self.group_sparsity}
        terms["l1_ratio"] = self.l1_ratio if self.l1_ratio < 1 else None
        terms["relax"] = self.relax if self.relax < 1 else None
        return ", ".join(
            f"{name}={value:.4g}" for name, value in terms.items() if value is not None
        )


def schema_of(solutions: Solutions) -> Schema:
    """Return the description of the columns and response of a path or model."""
    return solutions._schema


def column_coef(solutions: Solutions) -> sparse.csr_array:
    """Return each column's coefficient summed over its groups, by solution and class."""
    return solutions._schema.by_column(solutions._coef)

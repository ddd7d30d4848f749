"""What kind of thing each input is, and in which order its formulas can be worked out."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np

from alrflow.base import limits
from alrflow.base.arrays import Array
from alrflow.base.expression import Expression, in_working_order, parse
from alrflow.base.names import check_name
from alrflow.base.options import Labelled, labels_of
from alrflow.errors import InputError, within
from alrflow.inputs.conditional import Columns, Conditional, Derived
from alrflow.inputs.conversion import as_marginal
from alrflow.inputs.dependence import DERIVED
from alrflow.inputs.families import Normal
from alrflow.inputs.imprecise import Imprecise, envelope_of
from alrflow.inputs.karhunen_loeve import Expansion, expand
from alrflow.inputs.marginal import Marginal
from alrflow.inputs.random_field import RandomField
from alrflow.inputs.stating import stated


class _Value(Labelled):
    value: Any


@dataclass(frozen=True)
class FieldInput:
    """A run stores the field's `terms`, and a number that changes with its definition."""

    marginal: Marginal | Conditional
    layout: RandomField
    expansion: Expansion
    terms: list[str]

    @property
    def size(self) -> int:
        return self.expansion.basis.shape[1]

    def __call__(self, values: Columns) -> Array:
        """(n, points)"""
        z = np.column_stack([values[name] for name in self.terms]) @ self.expansion.basis
        if isinstance(self.marginal, Marginal):
            return self.marginal._from_normal_quickly(z)
        read = {name: values[name][:, None] for name in self.marginal.parents if name in values}
        return self.marginal.given(read).from_normal(z)


@dataclass
class Definitions:
    # All that a run stores, in order. A conditional input stands here as it is at the medians.
    stored: dict[str, Marginal | Derived] = field(default_factory=dict)
    # As the user wrote them, with constants put in. A formula of constants is a constant.
    stated: dict[str, Marginal | Derived] = field(default_factory=dict)
    rules: dict[str, Derived | Conditional] = field(default_factory=dict)  # each after its parents
    imprecise: dict[str, Imprecise] = field(default_factory=dict)
    fields: dict[str, FieldInput] = field(default_factory=dict)
    formulas: dict[str, dict[str, str]] = field(default_factory=dict)  # of parameters, or "value"
    labels: dict[str, dict[str, str]] = field(default_factory=dict)
    whole: list[str] = field(default_factory=list)  # the constants that were written as integers
    # What would define them again, with no file to read.
    written: dict[str, Marginal | str] = field(default_factory=dict)

    def for_correlation(self) -> dict[str, Marginal | str]:
        """Each input's distribution, or else why it can have no correlation."""
        return {name: self._for_correlation(name, each) for name, each in self.stated.items()}

    def _for_correlation(self, name: str, marginal: Marginal | Derived) -> Marginal | str:
        if isinstance(marginal, Derived):
            return DERIVED
        for group, kind in (
            (self.fields, "is a field"),
            (self.rules, "has a formula as a parameter"),
            (self.imprecise, "has an interval as a parameter"),
        ):
            if name in group:
                return kind
        return "moves in steps" if marginal.constant is None and marginal._stepped else marginal

    def with_parents(self, names: set[str]) -> set[str]:
        """And with all else that these inputs are made from."""
        names = set(names)
        for name, each in self.fields.items():
            if name in names:
                names |= {*each.terms, *getattr(each.marginal, "parents", ())}
        for name, rule in reversed(self.rules.items()):
            names |= set(rule.parents) if name in names else set()
        return names


def define(inputs: Mapping[str, object]) -> Definitions:
    if not isinstance(inputs, Mapping) or not inputs:
        raise InputError("must name at least one input and its distribution.")
    _check_count(len(inputs))
    found = Definitions()
    written = found.written
    for name, given in inputs.items():
        with within(str(name)):
            check_name(name)
            written[name] = _read(name, given, found)
    formulas = {name: _formulas(name, found.formulas.get(name, {}), written) for name in written}

    stored: dict[str, dict[str, Marginal | Derived]] = {}
    usual: dict[str, float] = {}  # at the medians, of the inputs that formulas read
    constants: set[str] = set()
    reads = {name: [n for f in own.values() for n in f.names] for name, own in formulas.items()}
    read = set().union(*reads.values())
    for name in in_working_order(reads):
        parents = {key: set(each.names) & set(written) for key, each in formulas[name].items()}
        fixed = {key for key, names in parents.items() if names <= constants}
        with within(name):
            own = stored[name] = _resolve(name, written[name], formulas[name], fixed, usual, found)
        if name in read:
            each = own[name]
            usual[name] = each.usual if isinstance(each, Derived) else float(each.from_normal(0))
            constants |= {name} if each.constant is not None else set()
    for name in written:
        if taken := [each for each in stored[name] if each != name and each in written]:
            raise InputError(f"is the name of a part of the field {name}. Rename it.", taken[0])
        found.stored |= stored[name]
    found.stated = {name: found.stated[name] for name in written}
    _check_count(len(found.stored) - len(found.fields), " with the terms of fields")
    return found


def _check_count(number: int, how: str = "") -> None:
    if number > limits.INPUTS:
        raise InputError(f"there are {number:,}{how}; the limit is {limits.INPUTS:,}.")


def _read(name: str, given: object, found: Definitions) -> Marginal | str:
    """A distribution, or the text of a formula."""
    if isinstance(given, Mapping) and "value" in given and "distribution" not in given:
        table = _Value(**given)
        given, found.labels[name] = table.value, labels_of(table)
        if isinstance(given, Mapping | Marginal):
            raise InputError("must be a number or a formula.", "value")
    if isinstance(given, str):
        found.formulas[name] = {"value": given}
        return given
    found.whole += [name] if isinstance(given, Integral) else []
    marginal = as_marginal(given)
    found.labels.setdefault(name, labels_of(marginal))
    found.formulas[name] = {k: each for k, each in marginal._open.items() if isinstance(each, str)}
    return marginal


def _formulas(
    name: str, texts: Mapping[str, str], written: Mapping[str, Marginal | str]
) -> dict[str, Expression]:
    formulas = {}
    for key, text in texts.items():
        with within(name) if key == "value" else within(name, key):
            formulas[key] = parse(text)
            formulas[key].check_names(written, "input")
            if formulas[key].reductions():
                raise InputError(
                    "mean and sum take a field, which only the model can do. For a mean that "
                    "several inputs share, add a constant."
                )
            for other in formulas[key].names:
                if getattr(written.get(other), "field", None):
                    raise InputError(f"reads the field {other}, which only the model can do.")
    return formulas


def _resolve(
    name: str,
    written: Marginal | str,
    formulas: dict[str, Expression],
    fixed: set[str],
    usual: Mapping[str, float],
    found: Definitions,
) -> dict[str, Marginal | Derived]:
    """What a run stores of one input. The `fixed` formulas read only constants."""
    at_medians = {key: float(formula(usual)) for key, formula in formulas.items()}
    if isinstance(written, str):
        derived = Derived(written, formulas["value"], at_medians["value"])
        if not math.isfinite(derived.usual):
            raise derived.refusal(usual)
        if not fixed:
            found.rules[name] = derived
        found.stated[name] = Normal(mean=derived.usual, std=0) if fixed else derived
        return {name: found.stated[name]}

    marginal = written._with({key: at_medians[key] for key in fixed}) if fixed else written
    found.stated[name] = marginal
    random = {key: formula for key, formula in formulas.items() if key not in fixed}
    intervals = {key: each for key, each in marginal._open.items() if key not in random}
    if intervals and (random or marginal.field):
        other = "in a field" if marginal.field else "beside a formula of random inputs"
        raise InputError(f"cannot be an interval {other}. Give a number.", next(iter(intervals)))
    if intervals:
        found.imprecise[name] = Imprecise(marginal, intervals)
        return {name: envelope_of(found.imprecise[name].checked_members())}
    if "occurs" in random:
        raise InputError(
            "cannot depend on random inputs. Give each case an input of its own, and choose "
            "between them with where(...) in a formula.",
            "occurs",
        )
    conditional = Conditional(marginal, random, at_medians) if random else None
    at_the_medians = conditional.member(usual) if conditional else marginal
    if marginal.field:
        return _field(name, marginal, conditional, found)
    if conditional:
        found.rules[name] = conditional
    return {name: at_the_medians}


def _field(
    name: str, marginal: Marginal, conditional: Conditional | None, found: Definitions
) -> dict[str, Marginal | Derived]:
    assert marginal.field is not None
    if not conditional and marginal.constant is not None:
        raise InputError("needs a distribution with scatter. Give it some, or remove it.", "field")
    with within("field"):
        expansion = expand(marginal.field)
    terms = [f"{name}_{number + 1}" for number in range(len(expansion.basis))]
    found.fields[name] = FieldInput(conditional or marginal, marginal.field, expansion, terms)
    digest = hashlib.sha256(repr(stated(marginal)).encode()).digest()
    definition = Normal(mean=int.from_bytes(digest[:3]), std=0)
    return dict.fromkeys(terms, Normal(mean=0, std=1)) | {f"{name}_definition": definition}

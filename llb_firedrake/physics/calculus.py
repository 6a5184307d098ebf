"""Terms as functions of u, and the derivatives of an energy density."""

from collections.abc import Callable, Sequence
from typing import Protocol

import finat.ufl
import ufl
from ufl import div, dot, grad, inner
from ufl.algorithms import expand_derivatives, extract_coefficients, extract_type
from ufl.classes import Grad, Zero
from ufl.core.expr import Expr

from ..errors import InputError


def stand_in(mesh: ufl.Mesh, shape: tuple[int, ...], degree: int = 2) -> Expr:
    """A symbol for a field, with no values."""
    element = finat.ufl.FiniteElement("CG", mesh.ufl_cell(), degree)
    if shape:
        element = finat.ufl.TensorElement(element, shape=shape)
    return ufl.Coefficient(ufl.FunctionSpace(mesh, element))


def split(u: Expr) -> list[Expr]:
    """The vector of each sublattice."""
    (size,) = u.ufl_shape
    if size == 3:
        return [u]
    return [ufl.as_vector([u[first + i] for i in range(3)]) for first in range(0, size, 3)]


def joined(parts: Sequence[Expr]) -> Expr:
    """The way back."""
    if len(parts) == 1:
        return parts[0]
    return ufl.as_vector([part[i] for part in parts for i in range(3)])


class Density(Protocol):
    """What the full model's schemes need of an energy; see `Energy`."""

    def __call__(self, u: Expr) -> Expr: ...

    def variation(self, u: Expr, chi: Expr) -> Expr:
        """The density of dE(u)[chi]."""

    def mean_variation(self, u: Expr, u_old: Expr, theta: Expr, chi: Expr) -> Expr:
        """Its mean over a step."""

    def descent(self, u: Expr, u_old: Expr, chi: Expr) -> Expr:
        """One that is no less than the change in the density."""


class Term:
    """A torque or a density, as f(u, grad u, |u|², |grad u|²), so that a scheme may set the four variables apart."""

    def __init__(self, name: str, formula: Callable[[Expr], Expr], mesh: ufl.Mesh, components: int = 3) -> None:
        self._u = stand_in(mesh, (components,))
        self._grad_u = stand_in(mesh, (components, mesh.geometric_dimension))
        self._u_squared = stand_in(mesh, ())
        self._grad_u_squared = stand_in(mesh, ())
        self._expression = self._in_variables(name, ufl.as_ufl(formula(self._u)))

    def _in_variables(self, name: str, written: Expr) -> Expr:
        """An expression in u alone, rewritten in the four variables."""
        u = self._u
        variables = [u, self._grad_u, self._u_squared, self._grad_u_squared]
        squares = {
            dot(u, u): self._u_squared,
            inner(u, u): self._u_squared,
            inner(grad(u), grad(u)): self._grad_u_squared,
        }
        for mapping in (squares, {}):  # a square that stands under a derivative must stay as it is
            expanded = expand_derivatives(ufl.replace(written, mapping))
            expression = ufl.replace(expanded, {grad(u): self._grad_u})
            gradients = extract_type(expression, Grad)
            if not any(gradient.ufl_operands[0] in variables for gradient in gradients):
                return expression
        raise InputError(f"{name}: has second derivatives of u, which continuous elements lack")

    @property
    def is_zero(self) -> bool:
        """Whether the term vanishes for every u."""
        return isinstance(self._expression, Zero)

    def __call__(self, u: Expr, carried: Expr | None = None) -> Expr:
        """The term at u. The gradient is that of `carried`, if given."""
        if carried is None:
            carried = u
        return self._at(self._expression, u, carried)

    def _at(self, expression: Expr, u: Expr, carried: Expr, frozen: Sequence[Expr] = ()) -> Expr:
        """Puts in u, the gradient of `carried`, and their squares or else the mean squares of the `frozen` states."""
        # Unlike grad, this takes a formula that names no mesh.
        gradient = ufl.replace(grad(self._u), {self._u: carried})
        if frozen:
            squares = [dot(state, state) for state in frozen]
            gradient_squares = [inner(grad(state), grad(state)) for state in frozen]
        else:
            squares = [dot(u, u)]
            gradient_squares = [inner(gradient, gradient)]
        values = {
            self._u: u,
            self._grad_u: gradient,
            self._u_squared: sum(squares) / len(squares),
            self._grad_u_squared: sum(gradient_squares) / len(gradient_squares),
        }
        return ufl.replace(expression, values)


class Energy(Term):
    """An energy density W. Its field is  H = div(flux) - local,  where local = dW/du and flux = dW/d(grad u)."""

    def __init__(self, name: str, density: Callable[[Expr], Expr], mesh: ufl.Mesh, components: int = 3) -> None:
        super().__init__(name, density, mesh, components)
        # The partial derivatives, each with the other three variables held.
        self._by_u = _partial(self._expression, self._u)
        self._by_grad_u = _partial(self._expression, self._grad_u)
        self._by_u_squared = _partial(self._expression, self._u_squared)
        self._by_grad_u_squared = _partial(self._expression, self._grad_u_squared)
        self._local = self._by_u + 2 * self._by_u_squared * self._u
        self._flux = self._by_grad_u + 2 * self._by_grad_u_squared * self._grad_u

    def derivatives(self, u: Expr, *frozen: Expr) -> list[Expr]:
        """local and flux. |u|² and |grad u|² in them are the means over the `frozen` states, if there are any."""
        return [self._at(part, u, u, frozen) for part in (self._local, self._flux)]

    def directed(self, u: Expr) -> list[Expr]:
        """The same without the parts that come from the two squares, which no rotation of u changes."""
        return [self._at(part, u, u) for part in (self._by_u, self._by_grad_u)]

    def variation(self, u: Expr, chi: Expr, *frozen: Expr) -> Expr:
        """local·chi + flux : grad chi. This is the density of dE(u)[chi], which is -<H, chi>."""
        local, flux = self.derivatives(u, *frozen)
        return dot(local, chi) + inner(flux, grad(chi))

    @property
    def _is_quadratic_but_for_squares(self) -> bool:
        variables = (self._u, self._grad_u)
        firsts = (self._by_u, self._by_grad_u)
        seconds = [_partial(first, variable) for first in firsts for variable in variables]
        return all(set(variables).isdisjoint(extract_coefficients(second)) for second in seconds)

    def mean_variation(self, u: Expr, u_old: Expr, theta: Expr, chi: Expr) -> Expr:
        """For theta = 1/2, the mean of the variation from u_old to u. For theta = 1, the variation at u.

        With chi = u - u_old the mean is the change in the density, if that is a polynomial of degree 4 or less.
        """
        state = theta * u + (1 - theta) * u_old
        if self._is_quadratic_but_for_squares:
            # The mean of the squares of u, unlike the square of its mean, does not shrink in a turn.
            weighted_new = (2 * theta) ** 0.5 * u
            weighted_old = (2 - 2 * theta) ** 0.5 * u_old
            return self.variation(state, chi, weighted_new, weighted_old)
        to_gauss_point = (1 - theta) * (u - u_old) / 3**0.5
        earlier = self.variation(state - to_gauss_point, chi)
        later = self.variation(state + to_gauss_point, chi)
        return (earlier + later) / 2

    def descent(self, u: Expr, u_old: Expr, chi: Expr) -> Expr:
        """A variation for one step that, with chi = u - u_old, is no less than the change in the density.

        That holds for a quadratic in u and grad u plus a convex function of their squares, convex in u or not,
        and for any other polynomial of degree 4.
        """
        if not self._is_quadratic_but_for_squares:
            return self.mean_variation(u, u_old, 0.5, chi)
        middle = (u + u_old) / 2

        def at_middle(part: Expr) -> Expr:
            return self._at(part, middle, middle, frozen=[u])

        local = at_middle(self._by_u)
        flux = at_middle(self._by_grad_u)
        by_u_squared = at_middle(self._by_u_squared)
        by_grad_u_squared = at_middle(self._by_grad_u_squared)
        if not isinstance(by_u_squared, Zero):
            # u where it is positive, else the middle. A max beside a min would have no slope at the equilibrium's 0.
            local += 2 * (by_u_squared * middle + ufl.max_value(by_u_squared, 0) * (u - middle))
        return dot(local, chi) + inner(flux + 2 * by_grad_u_squared * grad(u), grad(chi))

    def field(self, u: Expr) -> Expr:
        """H = div(flux) - local, for a smooth u."""
        local, flux = self.derivatives(self._u)
        strong = -local if isinstance(flux, Zero) else div(flux) - local
        return ufl.replace(expand_derivatives(strong), {self._u: u})


def _partial(expression: Expr, variable: Expr) -> Expr:
    return expand_derivatives(ufl.diff(expression, variable))

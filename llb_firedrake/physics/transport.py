"""The drift and diffusion of charge and of spin, for the potential V and the spin accumulation s, both in volts:

    div J = 0,     −div Q = what the spins lose

Q[i, a] is the flow along i of the moment's component a, in A/m². Nothing varies along the axes that the mesh lacks.
"""

from typing import NamedTuple

import ufl
from ufl import Form, Identity, as_matrix, as_vector, cross, dot, grad, inner, inv, outer
from ufl.core.expr import Expr

from .quadrature import Quadrature


class Conductor(NamedTuple):
    """The symbols of a body. u is zero outside the magnets, and an absent coefficient is a plain zero.

    `sigma` is 1/ρ and `spin_sigma` the same where spins can pass, in S/m. The three rates are σ/l² in S/m³, with the
    mixing conductance of a face added to the last two.
    """

    u: Expr
    sigma: Expr
    amr: Expr
    anomalous_hall_angle: Expr
    spin_sigma: Expr
    polarisation: Expr
    spin_hall_angle: Expr
    flipping: Expr
    precession: Expr
    dephasing: Expr


def resistivity(c: Conductor, dimension: int) -> Expr:
    """Over ρ, the tensor of  E = ρ (J + a (u·J) u + θ u × J),  for a J within the mesh."""
    hall = as_matrix([[cross(c.u, axis)[i] for axis in ufl.unit_vectors(3)] for i in range(3)])
    tensor = Identity(3) + c.amr * outer(c.u, c.u) + c.anomalous_hall_angle * hall
    return as_matrix([[tensor[i, j] for j in range(dimension)] for i in range(dimension)])


def charge_current(c: Conductor, V: Expr, s: Expr | None) -> Expr:
    """J = −σ∇V + σP (∇s)·u − σθ curl s,  along the mesh's axes. Magnetoresistance makes the first σ a tensor."""
    (dimension,) = grad(V).ufl_shape
    is_isotropic = all(isinstance(angle, int) for angle in (c.amr, c.anomalous_hall_angle))
    ohmic = -c.sigma * (grad(V) if is_isotropic else dot(inv(resistivity(c, dimension)), grad(V)))
    if s is None:
        return ohmic
    curl = sum((cross(ufl.unit_vector(j, 3), s.dx(j)) for j in range(dimension)), ufl.zero(3))
    inverse_spin_hall = as_vector([curl[i] for i in range(dimension)])
    return ohmic + c.spin_sigma * (c.polarisation * dot(c.u, grad(s)) - c.spin_hall_angle * inverse_spin_hall)


def spin_current(c: Conductor, V: Expr, s: Expr, i: int) -> Expr:
    """Qᵢ = −σ ∂ᵢs + σP u ∂ᵢV − σθ eᵢ × ∇V."""
    (dimension,) = grad(V).ufl_shape
    slope = as_vector([V.dx(j) if j < dimension else 0 for j in range(3)])
    spin_hall = cross(ufl.unit_vector(i, 3), slope)
    return c.spin_sigma * (-s.dx(i) + c.polarisation * c.u * V.dx(i) - c.spin_hall_angle * spin_hall)


def spin_loss(c: Conductor, s: Expr) -> Expr:
    """σ ((1 − P²|u|²) s/l_sf² + s × u/l_J² + u × (s × u)/l_φ²).  The magnet takes up the last two terms."""
    flipped = c.flipping * (1 - c.polarisation**2 * dot(c.u, c.u)) * s
    return flipped + c.precession * cross(s, c.u) + c.dephasing * cross(c.u, cross(s, c.u))


def joule_heat(c: Conductor, J: Expr) -> Expr:
    """ρ|J|² in W/m³, as a term for each component of J."""
    (dimension,) = J.ufl_shape
    tensor = ufl.sym(resistivity(c, dimension))
    return ufl.elem_mult(J, dot(tensor, J)) * ufl.conditional(c.sigma > 0, 1 / c.sigma, 0)


def parts_of(unknowns: Expr) -> tuple[Expr, Expr | None]:
    """V, and s if there is one."""
    V, *s = unknowns
    return V, as_vector(s) if s else None


def transport_form(c: Conductor, unknowns: Expr, tests: Expr) -> Form:
    """−⟨J, ∇φ⟩ − ⟨Q, ∇χ⟩ + ⟨loss, χ⟩.  The loss is lumped, so that a node's magnet gains just what its spins lose."""
    V, s = parts_of(unknowns)
    phi, chi = parts_of(tests)
    mesh = ufl.domain.extract_unique_domain(unknowns)
    dx = ufl.dx(domain=mesh, degree=1)
    form = -inner(charge_current(c, V, s), grad(phi)) * dx
    if s is None or chi is None:
        return form
    form -= sum(dot(spin_current(c, V, s, i), chi.dx(i)) for i in range(mesh.geometric_dimension)) * dx
    return form + dot(spin_loss(c, s), chi) * Quadrature(mesh).vertex_rule

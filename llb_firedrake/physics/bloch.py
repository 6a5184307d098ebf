"""Small motions v exp(ik·x), for which ∇ becomes ∇ + ik. A bilinear form J then becomes  J + i J₁(k) + J₂(k)."""

import firedrake as fd
import ufl
from ufl import Form, dot, grad, outer, zero
from ufl.algorithms import expand_derivatives
from ufl.core.expr import Expr

from .calculus import split
from .energies import dmi_of
from .equation import Equation
from .quadrature import Quadrature


def bloch_forms(eq: Equation, dx: Quadrature, form: Form, k: Expr) -> tuple[Form, Form]:
    """J₁ and J₂ for a wave vector with three components. Along the axes that the mesh lacks, ∇ is ik alone."""
    chi, v = form.arguments()
    within = ufl.as_vector([k[i] for i in range(eq.dimension)])
    beyond = ufl.as_vector([k[i] if i >= eq.dimension else 0 for i in range(3)])

    def with_k_for_gradient(integrand: Expr, function: Expr) -> Expr:
        return ufl.replace(integrand, {grad(function): outer(function, within), function: zero(*function.ufl_shape)})

    def dmi_beyond(part: Equation, first: Expr, second: Expr) -> Expr:
        return dmi_of(part, first, *(beyond[i] * second for i in range(3)))

    nothing = fd.Constant(0.0) * dot(v, chi)  # so that each is a form, whatever the terms
    odd = [nothing]
    even = [nothing]
    for part, own_v, own_chi in zip(eq.parts, split(v), split(chi), strict=True):
        odd.append(part.weight * (dmi_beyond(part, own_chi, own_v) - dmi_beyond(part, own_v, own_chi)))
        even.append(part.weight * part.sigma * dot(beyond, beyond) * dot(own_v, own_chi))
    for integral in expand_derivatives(form).integrals():
        of_v = with_k_for_gradient(integral.integrand(), v)
        odd += [of_v, -with_k_for_gradient(integral.integrand(), chi)]
        even.append(with_k_for_gradient(of_v, chi))
    return _integrated(odd, dx), _integrated(even, dx)


def _integrated(densities: list[Expr], dx: Quadrature) -> Form:
    return sum(density * dx for density in densities if not isinstance(density, ufl.classes.Zero))

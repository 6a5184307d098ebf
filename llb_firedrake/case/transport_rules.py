"""What spin transport, magnetoresistance and the Oersted field need of the other settings. See rules.py."""

from collections.abc import Iterator

from .material import MAGNETORESISTIVE
from .regions import Region
from .settings import Settings


def oersted(s: Settings, dimension: int) -> Iterator[str]:
    if not s["field.oersted"]:
        return
    if dimension == 1:
        yield "field.oersted: needs a 2D or 3D mesh, since the field depends on the conductor's cross section"
    elif s["mesh.periodic"]:
        yield "field.oersted: is not summed over the images of mesh.periodic; give that field as field.applied"
    if not s.given("current.contacts", "current.density") and "stages" not in s.sections:  # each stage is asked
        yield "field.oersted: needs current.contacts or current.density"


def read_out(s: Settings) -> Iterator[str]:
    media = s.media()
    barriers = [prefix for prefix, medium in media.items() if medium["tmr"] is not None]
    for prefix in barriers:
        if media[prefix]["magnetic"] or not media[prefix]["conducting"]:
            yield f"{prefix}tmr: a tunnel barrier has magnetic = false, and conducts by its resistivity"
        elif s.given("current.contacts") and not s.given(prefix + "resistivity"):
            yield f"{prefix}resistivity: is missing; a tunnel barrier needs its own, which is RA over its thickness"
    if not s.given("current.contacts") or s["scheme.degree"] != 2:
        return
    keys = [f"{prefix}tmr" for prefix in barriers] + ["spin_transport"] * ("spin_transport" in s.sections)
    keys += s.given(*(prefix + name for prefix in media for name in MAGNETORESISTIVE))
    for key in keys[:1]:
        yield f"{key}: needs scheme.degree = 1, since the current is found with linear elements"


def spin_transport(s: Settings) -> Iterator[str]:
    if "spin_transport" not in s.sections or "stages" in s.sections:
        return
    if not s.given("current.contacts"):
        yield "spin_transport: needs current.contacts, with current.total or current.voltage"
    if s.has_sublattices:
        yield "spin_transport: does not know how [sublattices] would share a spin current; remove one of the two"
    if "spin_orbit" in s.sections:
        yield (
            "spin_orbit: would count the spin Hall torque twice, since [spin_transport] has it. Remove it, and give "
            "the metal's region a spin_hall_angle"
        )
    if "slonczewski" in s.sections and all(medium["tmr"] is None for medium in s.media().values()):
        yield (
            "slonczewski: would count the spin-transfer torque twice, since [spin_transport] has it. It is only for "
            "the torque through a barrier with tmr, which passes no spin"
        )


def spin_mistakes(region: Region) -> Iterator[str]:
    """For [spin_transport]. Only the mesh shows whether `[material]` has cells of its own, so it is asked late."""
    medium = region.medium
    carries_spin = region.conducting and region.tmr is None
    where = f"the region {region.name}" if region.name else "the cells of no region"
    mixing = medium.mixing_conductance or (0.0,)
    if carries_spin and not medium.spin_diffusion_length:
        yield f"{region.key('spin_diffusion_length')}: is missing, and [spin_transport] needs it in {where}"
    if mixing[0] < 0:
        yield f"{region.key('mixing_conductance')}: its real part must not be negative, or the face would give off spin"
    if not (carries_spin and region.magnetic):
        return
    if not (medium.spin_precession_length or medium.spin_dephasing_length):
        yield (
            f"{region.key('spin_dephasing_length')}: is missing in {where}. A conducting magnet needs it or "
            "spin_precession_length, or it would feel no torque"
        )
    if any(mixing):
        yield (
            f"{region.key('mixing_conductance')}: would count the torque twice in {where}, since a conducting magnet "
            "absorbs spin by its lengths. It is for a region with conducting = false"
        )
    if abs(medium.polarisation or 0.0) == 1:
        yield f"{region.key('polarisation')}: must lie strictly between -1 and 1 for [spin_transport]"

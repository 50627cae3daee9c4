"""A box's density by the core's own deposit."""

import halofly
from halofly import _core
from halofly.inputs import ASSIGNMENTS


def mesh_of(box, size, assignment="cic"):
    fractions = halofly.Particles(box.particles[0].position / box.simulation.box_size)
    cells = _core.deposit(fractions, size, 1 + ASSIGNMENTS.index(assignment))
    return halofly.Mesh(cells, assignment=assignment)

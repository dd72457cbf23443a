"""The moving mesh: optimise a noisy simulator over a box of continuous inputs (chapter 4).

Cut the box into cells and treat each cell as a design. After every round, move the walls until
all cells hold the same number of runs, so that they shrink where the rule has sent most.

``cells`` holds the mesh and moves it, ``search`` runs the rounds, and ``fit`` sharpens the answer.
`moving_mesh` runs them once on a simulator, and `mesh_study` many times on a test function.
"""

from .live import moving_mesh
from .study import mesh_study

__all__ = ["mesh_study", "moving_mesh"]

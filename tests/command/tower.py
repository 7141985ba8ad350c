"""Three labels on top of each other."""

from pathlib import Path

import numpy as np


def tower():
    """Writes them, 4 high each, and their table. Gives the arguments of `mesh`."""
    labels = np.zeros((8, 8, 12), np.uint8)
    labels[1:7, 1:7] = np.repeat([1, 2, 3], 4)
    np.save("tower.npy", labels)
    table = "1,base,#ff0000\n2,R&D <é>,#00ff00\n3,top,#0000ff\n"
    Path("tower.csv").write_text(table, encoding="utf-8")
    return "tower.npy", "--labels", "all", "--label-table", "tower.csv"

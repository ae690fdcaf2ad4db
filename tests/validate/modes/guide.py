"""β and α of the lowest mode between metal walls 7.2 mm apart, loaded with lossy slabs, by the transfer matrix."""
import sys

import numpy as np

from ..oracles.films import bloch_wavenumber
from ..oracles.structure import Layer, Material
from ..oracles.waves import wavenumber

WIDTH, PERIOD = 7.2e-3, (Layer(2.2e-3), Layer(1.6e-3, Material(eps=3, sigma=0.05)))

print("frequency,beta,alpha")
for f in np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, usecols=0):
    k = bloch_wavenumber(PERIOD, f, np.pi / WIDTH / wavenumber(f))
    print(f"{f:.7g},{abs(k.real):.7g},{abs(k.imag):.7g}")

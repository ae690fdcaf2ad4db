"""openEMS's stepping rate on the PEC boxes of stepping.lua. Usage: stepping_openems.py CELLS"""

import math
import re
import subprocess
import sys
import tempfile

cells = [int(count) for count in sys.argv[1].split("x")]
count, shortest = math.prod(cells), min(cells)
steps = max(64, math.ceil(4e8 / count))
f0 = 299792458 / 20


def box(low: float, high: tuple[float, ...]) -> str:
    corners = f'<P1 X="{low}" Y="{low}" Z="{low}"/><P2 X="{high[0]}" Y="{high[1]}" Z="{high[2]}"/>'
    return f'<Primitives><Box Priority="1">{corners}</Box></Primitives>'


lines = "".join(
    f"<{axis}Lines>{','.join(str(i - n // 2) for i in range(n + 1))}</{axis}Lines>" for axis, n in zip("XYZ", cells)
)
side, at = shortest / 4, round(0.3 * shortest)
model = f"""<openEMS>
<FDTD NumberOfTimesteps="{steps}" endCriteria="1e-30" f_max="{f0}">
<Excitation Type="0" f0="{f0 / 2}" fc="{f0 / 2}"/>
<BoundaryCond xmin="0" xmax="0" ymin="0" ymax="0" zmin="0" zmax="0"/>
</FDTD>
<ContinuousStructure CoordSystem="0"><Properties>
<Material Name="dielectric"><Property Epsilon="8.9"/>{box(-side, (side,) * 3)}</Material>
<Excitation Name="source" Type="0" Excite="0,0,1">{box(at, (at, at, at + 1))}</Excitation>
</Properties><RectilinearGrid DeltaUnit="1">{lines}</RectilinearGrid></ContinuousStructure>
</openEMS>"""

# openEMS's own clock, which leaves out its set-up; and the better of its two fast engines.
rates = []
for engine in (["--engine=sse-compressed"], ["--engine=multithreaded", "--numThreads=1"]):
    with tempfile.TemporaryDirectory() as folder:
        with open(f"{folder}/model.xml", "w") as file:
            file.write(model)
        log = subprocess.run(["openEMS", "model.xml", *engine], cwd=folder, capture_output=True, text=True).stdout
    done, seconds = re.findall(r"Time for (\d+) iterations with .* cells : ([\d.]+) sec", log)[0]
    rates.append(count * int(done) / float(seconds) / 1e6)
print("rate", max(rates))
print("cells", count)

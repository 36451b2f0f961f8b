"""Write scikit-learn's 1,797 handwritten digits as HDF5, one 8 x 8 image a row.

python examples/write_digits.py digits.h5
mpirun -n 4 greedi select digits.h5 -k 10 --partitions 4 --image-shape 8x8 --report report.html
"""

import argparse
from pathlib import Path

import h5py
from sklearn.datasets import load_digits

parser = argparse.ArgumentParser(description="Write scikit-learn's digits as HDF5.")
parser.add_argument("output", type=Path)
output = parser.parse_args().output

output.parent.mkdir(parents=True, exist_ok=True)
with h5py.File(output, "w") as file:
    file["images"] = load_digits().images.astype("uint8")

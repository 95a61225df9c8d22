"""Two small results from the real solver, computed once."""

import pytest
from commandline import launch, succeeds, write_run
from matplotlib.figure import Figure

import hpcmodes

STUDY = """
[disk]
model = ["vd96-I", "vd96-II", "vd96-III", "vd96-IV"]
halo_to_disk = [2.5, 3.0, 3.5]

[search]
m = 2
omega_imag = [0.05, 1.0]
stability_limit = 0.025

[numerics]
tolerance = 1e-2
"""

# Infinite and cuspy, with no H/D, a stable m = 0, units, no bulky tables, and an awkward label.
MESTEL = r"""
[disk]
model = "zang"
label = '_../$5 \frac{ 银河'
active_fraction = [0.95, 1.0]

[search]
m = [0, 2]
omega_imag = [0.08, 1.0]

[numerics]
tolerance = 1e-2

[units]
length_kpc = 4.0
velocity_kms = 200.0

[output]
bulky_tables = false
"""


def computed(folder, text):
    run = write_run(folder, text)
    succeeds(launch("run", run))
    return run.with_suffix(".h5")


@pytest.fixture(scope="session")
def study_file(tmp_path_factory):
    return computed(tmp_path_factory.mktemp("study"), STUDY)


@pytest.fixture(scope="session")
def study(study_file):
    return hpcmodes.load(study_file)


@pytest.fixture(scope="session")
def mestel_file(tmp_path_factory):
    return computed(tmp_path_factory.mktemp("mestel"), MESTEL)


@pytest.fixture(scope="session")
def mestel(mestel_file):
    return hpcmodes.load(mestel_file)


@pytest.fixture
def model_three(study):
    """At H/D = 2.5."""
    return next(case for case in study.cases if case.label == "vd96-III")


@pytest.fixture
def ax():
    return Figure().subplots()

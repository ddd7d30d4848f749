import os

# Before NumPy loads: tests run side by side, and so do the processes that they start.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import shutil
import subprocess
import tempfile
from importlib.util import find_spec

import pytest
from hypothesis import HealthCheck, settings

from alrflow.engine.attempts import throttle
from tests.helpers import ROOT, Processes, missing

settings.register_profile(
    "quick",
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture
def quickly(monkeypatch):
    monkeypatch.setattr(throttle, "_FIRST_PAUSE", 0.01)


@pytest.fixture
def processes():
    started = Processes()
    yield started
    started.close()


@pytest.fixture(scope="session")
def calculix():
    if not shutil.which("ccx"):
        missing("CalculiX is not installed (Debian: calculix-ccx)")


@pytest.fixture(scope="session")
def ngspice():
    if not shutil.which("ngspice"):
        missing("ngspice is not installed (Debian: ngspice)")


@pytest.fixture(scope="session")
def opensees():
    if not find_spec("openseespy"):
        missing("OpenSeesPy is not installed (pip install openseespy)")


@pytest.fixture(scope="session")
def slurm_conf():
    if not shutil.which("sbatch") or os.name != "posix" or os.geteuid():
        missing("needs root and Slurm (Debian: slurmctld slurmd slurm-client munge iproute2)")
    folder, script = tempfile.mkdtemp(prefix="slurm-"), ROOT / "cluster" / "local-slurm"
    started = subprocess.run(["bash", script, "start", folder], capture_output=True, text=True)
    if started.returncode:
        missing(f"the local Slurm did not start: {started.stderr}")
    yield f"{folder}/slurm.conf"
    subprocess.run(["bash", script, "stop", folder], check=True)
    shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture
def slurm(slurm_conf, monkeypatch):
    monkeypatch.setenv("SLURM_CONF", slurm_conf)
    yield
    subprocess.run(["scancel", "--partition=local"], check=True)


@pytest.fixture(scope="session")
def client():
    """A cluster as a user would bring it."""
    from distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=1, threads_per_worker=4, worker_dashboard_address="127.0.0.1:0", **options
        ) as cluster,
        Client(cluster, set_as_default=False) as connected,
    ):
        yield connected

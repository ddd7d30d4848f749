import os

# Before NumPy loads: tests run side by side, and so do the processes that they start.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import contextlib
import shutil
import subprocess
import tempfile
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from alrflow.engine.attempts import throttle
from tests.helpers import ROOT, Processes, missing
from tests.networks import SITE_ADDRESS, SYSTEM_PATH, Namespace

settings.register_profile(
    "quick",
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    # The manual's tests take minutes. Begun last, they would keep one process busy alone.
    items.sort(key=lambda item: item.path.name != "test_docs.py")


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
def site():
    """The network of the queues. In it, mpirun may listen on every address, and each pytest
    process has Grid Engine's ports to itself."""
    if os.name != "posix" or os.geteuid() or not shutil.which("ip", path=SYSTEM_PATH):
        missing("needs root, for network namespaces (Debian: iproute2)")
    with Namespace() as made:
        made.ip("link add own type veth peer name twin")
        made.ip(f"address add {SITE_ADDRESS}/32 dev own")
        made.ip("link set own up")
        made.ip("link set twin up")
        yield made


@contextlib.contextmanager
def _queue(script, site, *, fetch=False, **variables):
    folder = Path(tempfile.mkdtemp(prefix="queue-"))
    folder.chmod(0o755)

    def do(verb):
        command = ["bash", ROOT / "cluster" / script, verb, folder]
        with tempfile.TemporaryFile("w+") as log:
            if subprocess.call(command, stdout=log, stderr=log, env=os.environ | variables):
                log.seek(0)
                missing(f"{script} {verb} failed: {log.read()}")

    if fetch:
        do("fetch")
    with site.entered():
        do("start")
    yield folder
    with site.entered():
        do("stop")
    shutil.rmtree(folder, ignore_errors=True)


@pytest.fixture(scope="session")
def slurm_folder(site):
    if not shutil.which("sbatch"):
        missing("needs Slurm (Debian: slurmctld slurmd slurm-client munge)")
    with _queue("local-slurm", site, LOCAL_SLURM_NODES="2", LOCAL_SLURM_CPUS="8") as folder:
        yield folder


@pytest.fixture
def slurm(slurm_folder, site, monkeypatch):
    """Two nodes of 8 cores."""
    monkeypatch.setenv("SLURM_CONF", f"{slurm_folder}/slurm.conf")
    with site.entered():
        yield slurm_folder
        subprocess.run(["scancel", "--user=root"], check=True)


@pytest.fixture(scope="session")
def sge_folder(site):
    with _queue("local-sge", site, fetch=True) as folder:
        yield folder


@pytest.fixture
def sge(sge_folder, site, monkeypatch):
    """One node of 8 cores."""
    said = subprocess.check_output(["sh", "-c", f". {sge_folder}/env.sh; env -0"], text=True)
    for name, _, value in (each.partition("=") for each in said.split("\0")):
        if name.startswith("SGE_") or name in ("PATH", "LD_LIBRARY_PATH"):
            monkeypatch.setenv(name, value)
    with site.entered():
        yield sge_folder
        subprocess.run(["qdel", "-u", "root"], capture_output=True, check=False)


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

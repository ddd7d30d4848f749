import alrflow as alr
from tests.helpers import write

G = {"g": {"pattern": r"g (\S+)"}}


def shell(folder, script, **options):
    write(folder / "solve.sh", script)
    return alr.Command(["sh", "solve.sh", "{{ x1 }}"], root=folder, **{"outputs": G} | options)

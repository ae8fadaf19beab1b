import pytest

from sc_impacc._numerics import memory
from sc_impacc._numerics.threads import usable_cores

VARIABLES = "SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", "NUMBA_NUM_THREADS"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Of 64 cores, with the given membership and files."""
    monkeypatch.setattr("sc_impacc._numerics.threads.cpu_count", lambda: 64)
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_MEMBERSHIP", tmp_path / "self")
    for name in VARIABLES:
        monkeypatch.delenv(name, raising=False)

    def write(membership, files):
        for name, text in (files | {"self": membership}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    return write


@pytest.mark.parametrize("name", VARIABLES)
@pytest.mark.parametrize(("value", "cores"), [("6", 6), ("128", 64), ("", 64), ("0", 64)])
def test_a_stated_number_of_cores(machine, monkeypatch, name, value, cores):
    monkeypatch.setenv(name, value)
    assert usable_cores() == cores


@pytest.mark.parametrize(
    ("membership", "job", "limit", "used"),
    [
        ("0::/slurm/job/step", "slurm/job", "memory.max", "anon"),
        (
            "5:memory:/slurm/job/step\n0::/",
            "memory/slurm/job",
            "memory.limit_in_bytes",
            "total_rss",
        ),
    ],
)
def test_the_memory_of_a_nested_job_less_what_its_processes_use(
    machine, membership, job, limit, used
):
    stat = f"file {10**12}\n{used} {10**12 - 5000}\n"
    machine(membership, {f"{job}/{limit}": str(10**12), f"{job}/memory.stat": stat})
    assert memory.available_bytes() == 5000

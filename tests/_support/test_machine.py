"""The limits of control groups, on a made-up file system."""

from netrel._support import machine


def file_system(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
    return root


def test_a_limit_above_the_own_group(tmp_path):
    job = "sys/fs/cgroup/slurm/job_7"
    files = {"proc/self/cgroup": "0::/slurm/job_7/step_0\n", f"{job}/step_0/memory.max": "max\n"}
    files |= {f"{job}/memory.max": "300000000\n", f"{job}/cpu.max": "50000 100000\n"}
    root = file_system(tmp_path, files | {f"{job}/step_0/cpu.max": "max 100000\n"})
    assert (machine.memory(root), machine.cores(root)) == (3e8, 1)


def test_the_older_hierarchies(tmp_path):
    files = {
        "proc/self/cgroup": "5:cpu,cpuacct:/a/b\n3:memory:/c\n1:name=systemd:/d\n",
        "sys/fs/cgroup/memory/c/memory.limit_in_bytes": "200000000",
        "sys/fs/cgroup/cpu,cpuacct/a/cpu.cfs_quota_us": "100000",
        "sys/fs/cgroup/cpu,cpuacct/a/cpu.cfs_period_us": "100000",
        "sys/fs/cgroup/cpu,cpuacct/a/b/cpu.cfs_quota_us": "-1",
        "sys/fs/cgroup/cpu,cpuacct/a/b/cpu.cfs_period_us": "100000",
    }
    root = file_system(tmp_path, files)
    assert (machine.memory(root), machine.cores(root)) == (2e8, 1)


def test_no_groups(tmp_path):
    assert machine.memory(tmp_path) > 1e8
    assert machine.cores(tmp_path) >= 1

"""The memory and the cores that Linux's control groups (cgroups) leave to this process.

Each test writes the kernel's files into a made-up file system, and expects the limits in them.
"""

from netrel._support import machine


def write_files(root, texts_by_path):
    for path, text in texts_by_path.items():
        file = root / path
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text)


def test_the_limits_of_a_parent_group_apply_in_version_2(tmp_path):
    """As under Slurm, the job has limits, and the step in which the process runs has none."""
    job = "sys/fs/cgroup/slurm/job_7"
    files = {
        "proc/self/cgroup": "0::/slurm/job_7/step_0\n",
        f"{job}/memory.max": "300000000\n",
        f"{job}/cpu.max": "50000 100000\n",  # a quota and its period: half a core
        f"{job}/step_0/memory.max": "max\n",
        f"{job}/step_0/cpu.max": "max 100000\n",
    }
    write_files(tmp_path, files)
    assert machine.memory(tmp_path) == 3e8
    assert machine.cores(tmp_path) == 1


def test_each_resource_has_its_hierarchy_in_version_1(tmp_path):
    files = {
        "proc/self/cgroup": "5:cpu,cpuacct:/a/b\n3:memory:/c\n1:name=systemd:/d\n",
        "sys/fs/cgroup/memory/c/memory.limit_in_bytes": "200000000",
        "sys/fs/cgroup/cpu,cpuacct/a/cpu.cfs_quota_us": "100000",
        "sys/fs/cgroup/cpu,cpuacct/a/cpu.cfs_period_us": "100000",
        "sys/fs/cgroup/cpu,cpuacct/a/b/cpu.cfs_quota_us": "-1",  # no limit
        "sys/fs/cgroup/cpu,cpuacct/a/b/cpu.cfs_period_us": "100000",
    }
    write_files(tmp_path, files)
    assert machine.memory(tmp_path) == 2e8
    assert machine.cores(tmp_path) == 1


def test_without_groups_the_whole_machine_is_available(tmp_path):
    assert machine.memory(tmp_path) > 1e8
    assert machine.cores(tmp_path) >= 1

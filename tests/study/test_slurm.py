"""The default study through a real single-node Slurm on loopback: `make test-slurm`, as root."""

import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack

import pytest

from ipbox import cli
from support import ROOT, Folder, needs_extra

pytestmark = pytest.mark.slurm

CONFIG = """\
ClusterName=ipbox
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MinJobAge=3600
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=main Nodes=localhost Default=YES MaxTime=INFINITE State=UP
"""


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def wait_until(ready, folder):
    for _ in range(60):
        if ready():
            return
        time.sleep(0.5)
    pytest.fail("Slurm did not start:\n" + (folder / "daemons.log").read_text())


@pytest.fixture
def slurm(tmp_path_factory):
    """The environment in which Slurm's commands reach a cluster of this one machine."""
    if os.geteuid() or not all(map(shutil.which, ["munged", "slurmctld", "slurmd"])):
        pytest.skip("Slurm (be root, and install Debian's slurm-wlm and munge)")
    folder = tmp_path_factory.mktemp("slurm")
    (folder / "key").write_bytes(os.urandom(128))
    (folder / "key").chmod(0o600)
    (folder / "slurm.conf").write_text(
        CONFIG.format(folder=folder, ports=[free_port(), free_port()])
    )
    (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")
    # The executor clears SLURM_CONF, and without it a command would look for a cluster elsewhere.
    (folder / "bin").mkdir()
    for name in ("sacct", "sacctmgr", "sbatch", "scancel", "scontrol", "sinfo", "squeue", "srun"):
        wrapper = f'SLURM_CONF={folder}/slurm.conf exec {shutil.which(name)} "$@"'
        (folder / "bin" / name).write_text(f"#!/bin/sh\n{wrapper}\n")
        (folder / "bin" / name).chmod(0o755)
    path = f"{folder}/bin:{os.environ['PATH']}"
    env = os.environ | {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": path}

    def idle():
        state = subprocess.run(["sinfo", "-ho%t"], env=env, capture_output=True, text=True)
        return state.stdout.strip() == "idle"

    with ExitStack() as stack:
        log = stack.enter_context(open(folder / "daemons.log", "w"))

        def start(*command):
            # Slurm binds to the address of the host's name, so each daemon's host is localhost.
            named = ["unshare", "--uts", "sh", "-c", 'hostname localhost && exec "$@"', "sh"]
            daemon = subprocess.Popen([*named, *command], env=env, stdout=log, stderr=log)
            stack.callback(daemon.wait, 30)
            stack.callback(daemon.terminate)

        files = {
            "socket": "munge.socket",
            "key-file": "key",
            "pid-file": "pid",
            "seed-file": "seed",
        }
        start(
            "munged", "--foreground", "--force", *(f"--{k}={folder / v}" for k, v in files.items())
        )
        wait_until((folder / "munge.socket").exists, folder)
        start("slurmctld", "-D")
        start("slurmd", "-D")
        wait_until(idle, folder)
        stack.callback(subprocess.run, ["scancel", "--partition=main"], env=env)
        yield env


def test_slurm_gives_the_local_runs_tables(slurm, tmp_path):
    local, cluster = Folder(tmp_path / "local"), Folder(tmp_path / "cluster")
    polling = ["--slurm-init-seconds-before-status-checks=2", "--seconds-between-status-checks=2"]
    output = cluster.run("--profile", "profiles/slurm", *polling, env=slurm, timeout=1500)
    local.run()
    assert 3 < output.count("has been submitted with SLURM jobid") < 20
    assert cluster.checksums() == local.checksums()


@needs_extra
def test_slurm_screens_a_folder_in_groups(slurm, tmp_path):
    orbits = tmp_path / "orbits"
    orbits.mkdir()
    shutil.copy(ROOT / "config/example/orbit.ke0", orbits / "an {orbit}")
    for number in range(3):
        (orbits / f"empty {number}").touch()
    cli.init_screen(tmp_path / "study", orbits, 2036)
    cluster = Folder(tmp_path / "study")
    cluster.results = cluster.path / "results/screen"
    polling = ["--slurm-init-seconds-before-status-checks=2", "--seconds-between-status-checks=2"]
    output = cluster.run("--profile", "profiles/slurm", *polling, env=slurm, timeout=1500)
    assert output.count("has been submitted with SLURM jobid") == 3  # all files, table and page
    assert [row["verdict"] for row in cluster.table("screen")] == ["study", *["unread"] * 3]
    assert cli.main(["verify", str(cluster.results)]) == 0

"""Make the profile, computer and codes for the services of `cluster.sh`, as a cluster's user has them."""

import shutil
import sys
from pathlib import Path

from aiida import load_profile, orm
from aiida.manage.configuration import create_profile, get_config
from aiida.plugins import BrokerFactory

from aiida_robustwannier.runs.codes import PROGRAMS


def make_profile(folder: Path) -> None:
    """Make and load a default profile on PostgreSQL and RabbitMQ."""
    config = get_config(create=True)
    create_profile(
        config,
        name="cluster",
        email="aiida@localhost",
        storage_backend="core.psql_dos",
        storage_config={
            "database_engine": "postgresql_psycopg",
            "database_hostname": "127.0.0.1",
            "database_port": 5432,
            "database_name": "aiida",
            "database_username": "postgres",
            "database_password": "",
            "repository_uri": (folder / "repository").as_uri(),
        },
        broker_backend="core.rabbitmq",
        broker_config=BrokerFactory("core.rabbitmq").get_default_config(),
    )
    # The warning is about a time limit that cluster.sh lifts.
    config.set_option("warnings.rabbitmq_version", False)
    config.set_default_profile("cluster", overwrite=True)
    config.store()
    load_profile("cluster")


def make_codes(folder: Path) -> None:
    """Add a SLURM computer with a code for each program."""
    computer = orm.Computer(
        label="slurm",
        hostname="localhost",
        transport_type="core.local",
        scheduler_type="core.slurm",
        workdir=str(folder / "scratch"),
    ).store()
    computer.set_default_mpiprocs_per_machine(1)
    computer.set_minimum_job_poll_interval(1)
    # Open MPI must be told twice that it may run as root, and passes over loopback unless it is named.
    computer.set_prepend_text(
        "export OMP_NUM_THREADS=1 OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1\n"
        "export OMPI_MCA_oob_tcp_if_include=lo OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,vader\n"
        "export OMPI_MCA_hwloc_base_binding_policy=none"
    )
    computer.configure(safe_interval=0, use_login_shell=False)
    for role, program in PROGRAMS.items():
        orm.InstalledCode(
            label=role,
            computer=computer,
            filepath_executable=shutil.which(program.executable) or program.executable,
            default_calc_job_plugin=program.plugins[0],
            with_mpi=program.parallel,
        ).store()


if __name__ == "__main__":
    make_profile(Path(sys.argv[1]))
    make_codes(Path(sys.argv[1]))
